import { existsSync, readdirSync, readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { beforeAll, expect, it } from "vitest";
import { formatNumber } from "../../../shared/text.ts";
import { commandIn, data, writeInputs } from "../../cli/support.ts";
import { expectKept, ofProcesses } from "../../public-api/promised.ts";
import { csvOf, range, scratch } from "../../support/data.ts";

const file = scratch();
const gaussip = commandIn(file());

beforeAll(() => writeInputs(file));

it("fits words as labels, from a column of words", async () => {
  const ward = range(60).map((i) => ["north", "south", "west"][i % 3]);
  const outcome = data.x.map(([a], i) => (a + (ward[i] === "south" ? 3 : -1) > 0 ? "ill" : "fine"));
  file("labels.csv", csvOf({ a: data.x.map(([a]) => a), ward, outcome }));
  const job = [
    "--target",
    "outcome",
    "--likelihood",
    "bernoulli",
    "--inducing",
    "9",
    "--steps",
    "10",
    "--out",
    "labels.gp",
  ];
  expect((await gaussip(["fit", "labels.csv", ...job])).status).toBe(0);
  const { out, err } = await gaussip([
    "predict",
    "labels.gp",
    file("ask.csv", "a,ward\n0,south\n0,west\n0,east\n,west\n"),
  ]);
  expect(out).toMatch(/^a,ward,probability,label\n0,south,(0\.9|1).*,ill\n0,west,.*,fine\n0,east,.*\n,west,,\n$/);
  expect(err).toMatch(/"ward" that training never saw/);

  file("stray.csv", `${readFileSync(file("labels.csv"))}0,west,maybe\n`);
  expect(await gaussip(["fit", "stray.csv", ...job])).toMatchObject({
    status: 2,
    err: expect.stringMatching(/stray\.csv, line 62/),
  });
});

it.each([
  ["--target yy", /no column "yy"\. Did you mean "y"/],
  ["--target y --kernel matern53", /Did you mean "matern52"/],
  ["--target y --kernel rbf(a,lenghtscale=2)", /Did you mean "lengthscale"/],
  ["--target y --methd vfe", /Did you mean --method/],
  ["--target y --steps -1", /--steps must be a whole number/],
  ["--target y --inducing 20000", /about 32 GB/],
  ["--target y --likelihood poisson", /line 2.*whole numbers/],
  ["--target y --out missing/model.gp", /no such file or folder/],
  ["", /--target must name the column/],
])("answers `fit %s` with status 2, one line and no model", async (options, message) => {
  const { out, err, status } = await gaussip(
    ["fit", "train.csv.gz", "--out", "never.gp", ...options.split(" ").filter(Boolean)],
    { GAUSSIP_BACKEND: "wasm" },
  );
  expect({ out, status, lines: err.trimEnd().split("\n").length }).toEqual({ out: "", status: 2, lines: 1 });
  expect(err).toMatch(message);
  expect(existsSync(file("never.gp"))).toBe(false);
});

it.each([
  ["predict", "kept.gp", "test.csv", "--out", "kept.gp"],
  ["fit", "train.csv.gz", "--config", "job.yaml", "--out", "job.yaml"],
  ["report", "kept.gp", "--test", "test.csv", "--out", "test.csv"],
])("does not let %s replace its input", async (...words) => {
  file("kept.gp", "any content");
  expect(await gaussip(words)).toMatchObject({ status: 2, err: expect.stringContaining("which is an input") });
});

const demoFile = (name) => fileURLToPath(new URL(`../../../examples/us-precipitation/${name}`, import.meta.url));

it("gives the demo's nodes each training station once", () => {
  const linesOf = (name) => readFileSync(demoFile(name), "utf8").trim().split("\n").slice(1);
  const dealt = readdirSync(demoFile("regions")).flatMap((name) => linesOf(`regions/${name}`));
  expect(dealt.sort()).toEqual(linesOf("train.csv").sort());
});

it("runs the demo on four node processes", async () => {
  const { out, err, status } = await gaussip(["demo", "--json"]);
  expect(status).toBe(0);
  expect(new Set(err.match(/process \d+/g)).size).toBe(4);
  expectKept("the JSON of demo", ofProcesses.demo, Object.keys(JSON.parse(out)));
  const { nodes, rows, scores, neighborScores, regions, auto, report, out: model } = JSON.parse(out);
  expect({ nodes, rows, regions: regions.length, exists: existsSync(model) }).toEqual({
    nodes: 4,
    rows: 5326,
    regions: 4,
    exists: true,
  });
  expect(scores.rmse).toBeLessThanOrEqual(0.34);
  expect(scores.coverage95).toBeGreaterThanOrEqual(0.92);
  expect(scores.coverage95).toBeLessThanOrEqual(0.99);
  for (const { aloneEverywhere } of regions) expect(aloneEverywhere.rmse).toBeGreaterThan(2 * scores.rmse);

  // The nodes have ended, and the file alone leads to the report's scores.
  const again = await gaussip(["evaluate", model, demoFile("test.csv"), "--json"]);
  expect(again.err).toBe("Predicting with the 4 files that the model was fitted to.\n");
  expect(JSON.parse(again.out).rmse).toBeCloseTo(scores.rmse, 10);
  expect(neighborScores).toEqual(scores);
  const page = readFileSync(report, "utf8");
  expect(page).toContain(auto.tried[auto.winner].name);
  expect(page).toContain(`{"label":"RMSE","value":"${formatNumber(scores.rmse)}"`);
}, 240_000);
