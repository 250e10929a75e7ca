// A chosen model that needs its rows. Each member is checked against the same model fitted by itself.
import { execFileSync } from "node:child_process";
import { cpSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it, onTestFinished } from "vitest";
import {
  fit,
  loadModel,
  merge,
  serve,
  startCoordinator,
  startNode,
  startStream,
  summarize,
  update,
} from "../../index.ts";
import { rememberRows } from "../../io/remembered-files.ts";
import { dataOf, Model } from "../../library/model.ts";
import { addressOf, forAllMembers, withAddress } from "../../member/final-model.ts";
import { networkSettings } from "../../member/options.ts";
import { openModel } from "../../predict/index.ts";
import { decodeModel, encodeModel } from "../../shared/formats/model.ts";
import { csvOf, expectClose, scratch } from "../support/data.ts";
import { quadrants, roughField } from "../support/field.ts";

const file = scratch();
const threads = 1;
const parts = Object.entries(quadrants(roughField(400, 1))).slice(0, 2);
const points = roughField(12, 2);
const local = {
  target: "y",
  inputs: ["east", "north"],
  method: "neighbors",
  neighbors: 5,
  inducing: 0,
  steps: 2,
  threads,
};
// In another frame than the winner.
const sparse = { target: "y", inputs: ["north"], inducing: 4, steps: 2, threads };

let folders = 0;
function freshFiles(contents = parts.map(([, rows]) => csvOf(rows))) {
  const folder = file(`folder-${folders++}`);
  mkdirSync(folder);
  const paths = contents.map((_, i) => join(folder, `${parts[i][0]}.csv`));
  for (const [i, path] of paths.entries()) writeFileSync(path, contents[i]);
  return { folder, paths, out: join(folder, "model.gp") };
}

const { paths } = freshFiles();
const [winner, standalone] = [
  (await fit({ ...local, data: paths })).model,
  (await fit({ ...sparse, data: paths })).model,
];
const [sharp, blunt] = [
  await winner.predict(points, { data: paths, threads }),
  await standalone.predict(points, { threads }),
];

const candidate = (rmse) => ({ name: "some", options: {}, needsRows: false, scores: { rmse }, seconds: 0, bytes: 0 });
const auto = {
  chosen: {},
  tried: [candidate(0.25), candidate(0.75)],
  winner: 0,
  standalone: 1,
  findings: [],
  isFinished: true,
};
function chosen(model = winner) {
  const { job, spec, summary } = dataOf(standalone);
  return { ...dataOf(model), auto, standalone: { job, spec, summary } };
}

async function remembering(options, model = winner) {
  const remembered = await rememberRows(chosen(model), options);
  return new Model(remembered.model, undefined, remembered.whereabouts);
}

async function heard(work) {
  const notices = [];
  const result = await work({ threads, onEvent: ({ event, message }) => event === "notice" && notices.push(message) });
  return { result, notices };
}

async function expectPredictions(model, expected, notice, options = {}) {
  const { result, notices } = await heard((run) => model.predict(points, { ...run, ...options }));
  expect(notices).toEqual([expect.stringMatching(notice)]);
  expect(result).toEqual(expected);
}

describe("a model from files", () => {
  it("uses them before it is saved, and after its folder has moved", async () => {
    const { folder, paths, out } = freshFiles();
    const model = await remembering({ data: join(folder, "*.csv") });
    await expectPredictions(model, sharp, /^Predicting with the 2 files/);
    await model.save(out);
    cpSync(folder, `${folder}-moved`, { recursive: true });
    for (const path of paths) rmSync(path);
    const moved = await loadModel(`${folder}-moved/model.gp`);
    await expectPredictions(moved, sharp, /^Predicting with/);
    expect(moved.inspect().sha256).toBe(model.inspect().sha256);
    await expectPredictions(await loadModel(out), blunt, /is gone.*RMSE was 0.75, against 0.25.*--data/);
  });

  it("finds them by their full paths when the model alone has moved", async () => {
    const { paths, out } = freshFiles();
    await (await remembering({ data: paths, out })).save(out);
    await expectPredictions(await loadModel(file("copy.gp", readFileSync(out))), sharp, /^Predicting with/);
  });

  it("reads them as the fit did, whatever options the points have", async () => {
    const [[, rows]] = parts;
    const text = csvOf({ ...rows, y: rows.y.with(0, -999), site: rows.y.map((_, i) => "ab"[i % 2]) });
    const given = { data: freshFiles([text]).paths, splitBy: "site", missing: "-999" };
    const { model } = await fit({ ...local, ...given, noisePerNode: true });
    const expected = await model.predict(points, { ...given, threads });
    await expectPredictions(await remembering(given, model), expected, /^Predicting with/, { missing: "7" });
  });

  it("notices one changed digit, and quotes nothing of the file", async () => {
    const { paths } = freshFiles();
    const model = await remembering({ data: paths });
    writeFileSync(paths[1], readFileSync(paths[1], "utf8").replace(/\d(?=\n)/, "x"));
    await expectPredictions(
      model,
      blunt,
      /^The rows that the model was fitted to have changed, or cannot be read\. The/,
    );
  });

  it("opens no pipe, folder or glob that it names", async () => {
    const { folder, paths } = freshFiles();
    const data = dataOf(await remembering({ data: paths }));
    const pipes = process.platform === "win32" ? [] : [join(folder, "pipe")];
    for (const pipe of pipes) execFileSync("mkfifo", [pipe]);
    for (const path of [...pipes, folder, join(folder, "*.csv"), "-"]) {
      const source = { ...data.source, files: [{ name: "a", path, bytes: 0 }] };
      await expectPredictions(new Model({ ...data, source }), blunt, /is gone/);
    }
  });
});

it("a model from columns uses them for as long as they are the same, and its file does without", async () => {
  const data = parts.map(([, rows]) => structuredClone(rows));
  const { model: fitted } = await fit({ ...local, data });
  const model = await remembering({ data }, fitted);
  await expectPredictions(model, await fitted.predict(points, { data, threads }), /^Predicting with the rows/);
  await model.save(file("columns.gp"));
  await expectPredictions(await loadModel(file("columns.gp")), blunt, /which are not here/);
  data[0].y[0]++;
  await expectPredictions(model, blunt, /have changed/);
});

describe("the standalone member", () => {
  const model = new Model(chosen());

  it("answers where --data has only some of the rows, but not where it has all in another form", async () => {
    await expectPredictions(model, blunt, /^--data has \d+ rows, and the model was validated with all/, {
      data: paths[0],
    });
    const { result } = await heard((run) => model.predict(points, { ...run, data: parts.map(([, rows]) => rows) }));
    expectClose(result.mean, sharp.mean, 1e-10);
  });

  it("gives joint draws and covariances, even beside the rows", async () => {
    const drawn = await standalone.predict(points, { samples: 2, threads });
    await expectPredictions(model, drawn, /jointly/, { samples: 2, data: paths });
    expect(await (await remembering({ data: paths })).joint(points)).toEqual(await standalone.joint(points));
  });

  it("answers in a browser and over HTTP, and is what other languages get", async () => {
    expect(await openModel(encodeModel(chosen())).predict(points)).toEqual(blunt);
    const server = await serve(model, { http: "127.0.0.1:0", threads });
    onTestFinished(() => server.close());
    const request = { method: "POST", headers: { "Content-Type": "application/json" } };
    const body = JSON.stringify([{ north: points.north[0] }]);
    const { predictions, notices } = await (await fetch(`${server.url}/predict`, { ...request, body })).json();
    expect(predictions[0].mean).toBeCloseTo(blunt.mean[0], 10);
    expect(notices).toEqual([expect.stringMatching("standalone")]);
    const described = model.inspect();
    expect([described.posterior, described.standalone.posterior]).toEqual([undefined, standalone.inspect().posterior]);
  });

  it("is what takes more rows, and nothing of the search goes with it", async () => {
    const data = roughField(30, 3);
    const start = await remembering({ data: paths });
    const { result, notices } = await heard((run) => update(start, { ...run, data }));
    expect(notices).toEqual([expect.stringMatching("cannot take others.*standalone")]);
    expect(dataOf(result.model)).toEqual(dataOf((await update(standalone, { data, threads })).model));
    const mergedFrom = async (model) => dataOf((await merge([await summarize({ model, data, threads })])).model);
    expect(await mergedFrom(start)).toEqual(await mergedFrom(standalone));
  });

  it("is counted among what the model discloses, as its paths are", async () => {
    const { findings, proximity } = await (await remembering({ data: paths })).disclosure({ data: paths, threads });
    const said = Object.fromEntries(findings.map(({ check, message }) => [check, message]));
    expect(said.source).toContain(JSON.stringify(paths[0]));
    expect(said["standalone inducing points"]).toMatch("4 inducing points");
    expect(proximity).toEqual((await standalone.disclosure({ data: paths, threads })).proximity);
    const sums = [winner, standalone].flatMap((each) => [...dataOf(each).summary].filter(Boolean)).length;
    expect(said.summary).toMatch(`${sums} exact sums`);
  });
});

it("rows are of no use to a chosen model that needs none, nor to one that cannot take them", async () => {
  await expectPredictions(new Model({ ...dataOf(standalone), auto }), blunt, /^--data is of no use/, { data: paths });
  const { model } = await fit({ ...sparse, inducing: undefined, basis: "spline", features: 8, data: paths });
  const expected = await model.predict(points, { threads });
  await expectPredictions(model, expected, /^--join is of no use/, { join: "ws://127.0.0.1:0" });
});

it.each([{ auto: true }, { standalone: true }, { timeBudget: 5 }, { maxBytes: "1MB" }])(
  "%o is refused where there can be no search",
  async (option) => {
    await expect(summarize({ target: "y", data: paths, ...option })).rejects.toThrow(/^--[\w-]+ is for a fit/);
    await expect(startStream({ target: "y", ...option })).rejects.toThrow(/^--[\w-]+ is for a fit/);
    await expect(update(standalone, { data: paths, ...option })).rejects.toThrow(/update has no option/);
  },
);

describe("a model from a federation", () => {
  it("uses the nodes on this machine while they serve this very model", async () => {
    const [stop, events] = [new AbortController(), []];
    onTestFinished(() => stop.abort());
    const out = file("served.gp");
    const onEvent = ({ event }) => events.push(event);
    const options = { listen: "ws://127.0.0.1:0", nodes: 2, serve: true, signal: stop.signal, out, onEvent };
    const { url, finished } = await startCoordinator({ ...local, ...options });
    const policy = { queries: ["moments", "cells", "summary", "gradient", "prediction"] };
    const nodes = await Promise.all(
      parts.map(([name], i) => startNode({ name, data: paths[i], join: url, policy, threads })),
    );
    await expect.poll(() => events, { timeout: 50_000 }).toContain("answering");
    const served = await loadModel(out);
    const model = new Model(withAddress(chosen(served), url));
    await expectPredictions(
      model,
      await served.predict(points, { data: paths, threads }),
      /^Predicting with the rows of the federation/,
    );
    const { model: other } = await fit({ ...local, steps: 0, data: paths });
    await expectPredictions(new Model(withAddress(chosen(other), url)), blunt, /serves another model/);

    // The same federation, under an address that a model's word is not enough for.
    for (const address of [url.replace("ws:", "wss:"), `${url.replace("ws:", "nats:")}/default`]) {
      await expectPredictions(
        new Model(withAddress(chosen(served), address)),
        blunt,
        `Nothing is sent.*--join ${address}`,
      );
    }
    stop.abort();
    await Promise.all([finished, ...nodes.map((node) => node.finished)]);
    await expectPredictions(model, blunt, /does not answer/);
  });

  it("holds no login, and no file with one opens", () => {
    const settings = networkSettings({ listen: "nats://ann:s3cret@127.0.0.1:4222/rain" });
    expect(addressOf({ parts: { settings } })).toBe("nats://127.0.0.1:4222/rain");
    for (const join of ["nats://ann:s3cret@127.0.0.1:4222", "ws://127.0.0.1:1; echo"]) {
      expect(() => encodeModel({ ...chosen(), source: { join } })).toThrow();
    }
  });

  it("goes without the later keys only if a member of the first release wants it", () => {
    const among = (member) => {
      const said = [];
      const peer = {
        table: { live: () => [{ id: "north/0mjk3x9a1bcde", ...member }] },
        warn: (text) => said.push(text),
      };
      return [Object.keys(decodeModel(encodeModel(forAllMembers(chosen(), peer)))), said.length];
    };
    const first = ["job", "spec", "summary", "training"];
    expect(among({ role: "node", wantsModel: true })).toEqual([first, 1]);
    for (const member of [
      { role: "node", wantsModel: false },
      { role: "relay", wantsModel: true },
    ])
      expect(among(member)).toEqual([[...first, "auto", "standalone"], 0]);
  });
});
