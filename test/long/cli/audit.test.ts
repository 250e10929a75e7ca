// Real jobs of each kind, and what `gaussip audit` then says of them.
import { execFile } from "node:child_process";
import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { promisify } from "node:util";
import { expect, onTestFinished, test } from "vitest";
import { loadModel, readAudit, startCoordinator, startNode, startRelay } from "../../../index.ts";
import { defaultQueries } from "../../../node-agent/policy/rules.ts";
import { commandIn } from "../../cli/support.ts";
import { listen, member, piped, job as streamJob } from "../../stream/members.ts";
import { wave } from "../../stream/support.ts";
import { columnsOf, csvOf, sample, scratch } from "../../support/data.ts";

const file = scratch();
const gaussip = commandIn(file());
const hashOf = (path) => createHash("sha256").update(readFileSync(path)).digest("hex");
const plain = { target: "y", inducing: 4, steps: 1 };
const noisy = {
  target: "y",
  inputs: ["a"],
  basis: "quadrature",
  features: 4,
  bounds: "a=-3:3,y=0:8",
  epsilon: 1,
  delta: 1e-6,
};
const rows = (seed) => columnsOf(sample(60, seed));
/** The text, with its lines joined. */
const said = async (...words) => (await gaussip(words)).out.replace(/\s+/g, " ");

/** Runs a job to its end, however that goes. `north` has the options of the node that is audited. */
async function run(job, north, via = async (url) => url) {
  const out = file("model.gp");
  const hub = await startCoordinator({ ...job, listen, nodes: 3, out, threads: 1 });
  const join = await via(hub.url);
  const start = (name, i) => startNode({ name, data: rows(i), join, threads: 1, ...(i === 0 && north) });
  const nodes = await Promise.all(["north", "south", "west"].map(start));
  const [{ status }] = await Promise.allSettled([hub, ...nodes].map(({ finished }) => finished));
  return status === "fulfilled" ? hashOf(out) : undefined;
}

test("a plain, a secure, a refused and two private jobs are told apart, each with its model", async () => {
  const [audit, state] = [file("audit.jsonl"), file("north")];
  const budget = { audit, state, policy: { maxEpsilon: 2.5 } };
  const models = [
    await run({ ...plain, holdout: 0.2 }, { audit }),
    await run({ ...plain, target: "c", secure: true }, { audit }),
    await run(plain, { audit, policy: { maxInducing: 0 } }),
    await run({ ...noisy, secure: true }, budget),
    await run(noisy, budget),
  ];
  const { jobs, budget: found, chain } = await readAudit(audit);
  expect(jobs.map(({ model }) => model)).toEqual(models);
  expect(new Set(models).size).toBe(5);
  expect(
    jobs.map(({ target, askedBy, spent, refusals }) => `${askedBy} ${target} ${spent.epsilon} ${refusals.length}`),
  ).toEqual(["coordinator y 0 0", "coordinator c 0 0", "coordinator y 0 1", "coordinator y 1 0", "coordinator y 1 0"]);
  const sums = jobs.map(({ sent }) =>
    sent.flatMap(({ kind, reveals, masked }) => (reveals ? `${masked ? "masked " : ""}${kind}` : [])),
  );
  expect(sums[0]).toEqual(["moments", "cells", "summary", "gradient", "scores"]);
  expect(sums[1]).toEqual(["moments", "cells", "summary", "gradient"].map((kind) => `masked ${kind}`));
  expect(sums.slice(3)).toEqual([["masked release"], ["release"]]);
  expect(jobs[1].secure).toEqual({ sites: ["north", "south", "west"], fewest: 3 });
  expect([found.left, chain.intact]).toEqual([{ epsilon: 0.5, delta: 0.000998 }, true]);

  const lines = readFileSync(audit, "utf8").trim().split("\n");
  const recorded = lines.map(JSON.parse).reduce((total, { bytes = 0, to = [] }) => total + bytes * to.length, 0);
  expect(jobs.reduce((total, { bytes }) => total + bytes, 0)).toBe(recorded);

  const text = await said("audit", audit, "--state", state);
  for (const words of ['predicts "c"', "no ε or δ", "(max-inducing)", "ε = 1, δ = 1e-6", "Left ε = 0.5", models[4]]) {
    expect(text).toContain(words);
  }
  expect(await said("inspect", "model.gp")).toMatch(new RegExp(`privacy ε = 1, δ = 1e-6 .* sha256 ${models[4]}`));
  const edited = await gaussip(["audit", file("edited.jsonl", `${lines.toSpliced(4, 1).join("\n")}\n`)]);
  expect([edited.status, edited.out]).toEqual([1, expect.stringMatching(/^WARNING.*Line 5: /s)]);
});

test("each job shows its floor and what that held back", async () => {
  const audit = file("floor.jsonl");
  const data = { ...rows(0), flag: rows(0).y.map((_, i) => Number(i < 2)) };
  const withFlag = async (job, policy = undefined) => {
    const hub = await startCoordinator({ ...job, listen, nodes: 2, out: file("floor.gp"), threads: 1 });
    const start = (name, own = {}) => startNode({ name, data, join: hub.url, threads: 1, ...own });
    const nodes = await Promise.all([start("north", { audit, policy }), start("south")]);
    await Promise.all([hub, ...nodes].map(({ finished }) => finished));
  };
  const job = { ...plain, inputs: "a,flag", inducing: 16 };
  await withFlag({ ...job, secure: true });
  await withFlag(job);
  await withFlag(job, { minCellRows: 7 });
  await withFlag(noisy);
  const { jobs } = await readAudit(audit);
  expect(jobs.map(({ floor }) => floor)).toEqual([
    { rows: 5, pooled: ["flag"], omitted: [] },
    { rows: 0, pooled: [], omitted: [] },
    { rows: 7, pooled: ["flag"], omitted: [] },
    undefined,
  ]);
  const cut = jobs.map(({ sent }) => sent.flatMap(({ kind, withheld }) => (withheld > 0 ? kind : [])));
  expect(cut).toEqual([["cells"], [], ["cells"], []]);
  expect(await said("audit", audit)).toMatch(
    /floor of 5 rows.*A rare outcome still counts.*Rare values of flag.*No floor.*floor of 7 rows/,
  );
});

test("a node behind a relay learns who asked, and the model's hash", async () => {
  const audit = file("relayed.jsonl");
  const model = await run(plain, { audit }, async (join) => (await startRelay({ name: "relay", listen, join })).url);
  expect((await readAudit(audit)).jobs).toMatchObject([{ askedBy: ["coordinator"], model }]);
});

test("predictions from the rows are shown as such", async () => {
  const [audit, out, stop] = [file("served.jsonl"), file("served.gp"), new AbortController()];
  onTestFinished(() => stop.abort());
  let onEvent = (_event) => {};
  const ready = new Promise((resolve) => (onEvent = ({ event }) => event === "answering" && resolve(undefined)));
  const job = { ...plain, method: "neighbors", neighbors: 5, serve: true, nodes: 1, threads: 1 };
  const hub = await startCoordinator({ ...job, listen, out, onEvent, signal: stop.signal });
  const policy = { queries: [...defaultQueries, "prediction"] };
  const node = await startNode({ name: "north", data: rows(1), join: hub.url, policy, audit, threads: 1 });
  await ready;
  await (await loadModel(out)).predict(rows(2), { join: hub.url, threads: 1 });
  stop.abort();
  await Promise.all([hub.finished, node.finished]);
  const { jobs } = await readAudit(audit);
  expect(jobs).toMatchObject([
    { model: hashOf(out), sent: expect.arrayContaining([expect.objectContaining({ reveals: "rows" })]) },
  ]);
  expect(await said("audit", audit)).toContain("Some answers can give single rows away");
});

test("a stream shows its target and its running sums, or the refusal", async () => {
  const audit = file("stream.jsonl");
  const { url } = await member({ ...streamJob, listen });
  const follow = async (name, policy = undefined) =>
    (await member({ name, join: url, follow: piped(wave(50, 1)), audit, policy })).finished;
  await follow("east");
  await expect(follow("west", { replicate: true, maxInducing: 1 })).rejects.toThrow("max-inducing");
  const [sent, refused] = (await readAudit(audit)).jobs;
  expect(sent).toMatchObject({
    kind: "stream",
    target: "y",
    columns: ["x", "y"],
    askedBy: ["coordinator"],
    outcome: "finished",
  });
  expect(sent.sent.map(({ kind }) => kind)).toEqual(["running sum"]);
  expect(refused).toMatchObject({ target: "y", columns: [], refusals: [expect.stringContaining("max-inducing")] });
});

test("processes that write one file at once keep one chain, which is read in little memory", async () => {
  const [audit, module] = [file("shared.jsonl"), new URL("../../../dist/node-agent/policy/index.js", import.meta.url)];
  const writer = `const audit = await (await import("${module}")).Audit.open(${JSON.stringify(audit)});
    for (let i = 0; i < 4000; i++) audit.record({ kind: "part", query: "moments", kernel: "k".repeat(10_000), bytes: 1 });`;
  await Promise.all([1, 2, 3].map(() => promisify(execFile)(process.execPath, ["--input-type=module", "-e", writer])));
  const { out } = await gaussip(["audit", audit, "--json"], { NODE_OPTIONS: "--max-old-space-size=64" });
  const { jobs, chain } = JSON.parse(out);
  expect([chain.intact, chain.lines, jobs.map(({ bytes }) => bytes)]).toEqual([true, 12_000, [4000, 4000, 4000]]);
});

test("a node's several files are checked for disclosure as the one shard that they were", async () => {
  const data = [1, 2].map((seed) => file(`part${seed}.csv`, csvOf(rows(seed))));
  const hub = await startCoordinator({ ...plain, holdout: 0.3, listen, nodes: 1, out: file("held.gp"), threads: 1 });
  await (await startNode({ name: "north", data, join: hub.url, threads: 1 })).finished;
  const { holdout } = (await hub.finished).model.inspect();
  const { out, status } = await gaussip(["inspect", "held.gp", "--disclosure", "--json", "--data", ...data]);
  expect([status, JSON.parse(out).membership.unseenRows]).toEqual([0, holdout.rows]);
  expect(await said("inspect", "held.gp", "--disclosure", "--data", ...data)).toContain("trained on these very files");
  expect((await gaussip(["inspect", "held.gp", "--data", ...data])).err).toContain("--data belongs to --disclosure");
});
