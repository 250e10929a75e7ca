import { execFile } from "node:child_process";
import { cpSync, existsSync, mkdirSync, readFileSync, symlinkSync } from "node:fs";
import { dirname } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { beforeAll, describe, expect, it } from "vitest";
import { freePorts } from "../../scripts/nats-servers.mjs";
import { csvOf, expectClose, normals, range, scratch } from "../support/data.ts";
import { generalizedLeastSquares } from "../support/dense.ts";
import { natsServer, needsNats } from "../support/nats.ts";

const root = fileURLToPath(new URL("../..", import.meta.url));
const copy = scratch();
const attempt = (...words) => promisify(execFile)(process.execPath, words, { cwd: copy(), timeout: 100_000 });
const node = (...words) =>
  attempt(...words).then(
    ({ stdout }) => stdout,
    ({ stdout, stderr }) => expect.fail(stdout + stderr),
  );
const main = "dist/cli/main.js";
const result = async (...words) => JSON.parse(await node(main, ...words, "--json"));

const [section] = /^## Add an engine$.*?(?=^## )/ms.exec(readFileSync(`${root}docs/contributing.md`, "utf8"));
const [[, , file, code], [, , list, line], ...more] = section.matchAll(
  /^(Create|Add one line to) `(.+?)`.*\n\n```ts\n([\s\S]*?)^```$/gm,
);

const normal = normals(1);
const shards = Object.fromEntries(
  ["a", "b", "c"].map((name, shard) => {
    const x = range(20).map((i) => 3 * shard + 0.15 * i);
    return [name, { x, y: x.map((at) => Math.sin(at) + 0.2 * normal()) }];
  }),
);
const files = Object.entries(shards).map(([name, columns]) => copy(`${name}.csv`, csvOf(columns)));
const job = ["--target", "y", "--method", "bins", "--noise", "0.05"];
let alone = null;

beforeAll(async () => {
  const { include } = JSON.parse(readFileSync(`${root}tsconfig.json`, "utf8"));
  const tools = ["package.json", "tsconfig.json", "vitest.config.ts", "biome.json", ".gitignore", "scripts", "build"];
  for (const part of [...include, ...tools, "docs", "test/support", "test/shared/engines.test.ts"]) {
    if (existsSync(root + part)) cpSync(root + part, copy(part), { recursive: true });
  }
  symlinkSync(`${root}node_modules`, copy("node_modules"));
  mkdirSync(dirname(copy(file)), { recursive: true });
  copy(file, code);
  // Whoever has followed the page has the line already.
  const before = readFileSync(copy(list), "utf8");
  if (!before.includes(line)) copy(list, before.replace(/^export/m, `${line}export`));
  await node("scripts/build.mjs");
  alone = await result("fit", ...files, ...job, "--out", "alone.gp");
}, 300_000);

it("takes one folder and one line, which the linter passes", async () => {
  expect([more, line.trim().includes("\n")]).toEqual([[], false]);
  await node("node_modules/@biomejs/biome/bin/biome", "ci", "--error-on-warnings", "--vcs-enabled=false", "shared");
});

it("conforms", async () => {
  const words = ["run", "test/shared/engines.test.ts", "-t", "engine bins", "--reporter=json"];
  const [{ assertionResults }] = JSON.parse(await node("node_modules/vitest/vitest.mjs", ...words)).testResults;
  const outcomes = (title) => assertionResults.filter(({ ancestorTitles }) => ancestorTitles[0] === title);
  const titles = outcomes("the engine inducing with method vfe").map(({ title }) => [title, "passed"]);
  expect(titles).not.toEqual([]);
  expect(outcomes("the engine bins with method bins").map(({ title, status }) => [title, status])).toEqual(titles);
});

it("has the evidence that dense algebra gives", () => {
  const [x, y] = ["x", "y"].map((name) => Object.values(shards).flatMap((columns) => columns[name]));
  const mean = (values) => values.reduce((a, b) => a + b) / values.length;
  const [dx, dy] = [x, y].map((values) => values.map((value) => value - mean(values)));
  const [vx, vy] = [dx, dy].map((values) => mean(values.map((value) => value ** 2)));
  const bins = dx.map((at) => Math.floor(8 + (4 * at) / Math.sqrt(vx)));
  const covariance = bins.map((a, i) => bins.map((b, j) => (a === b ? vy : 0) + (i === j ? 0.05 : 0)));
  const oracle = generalizedLeastSquares({ x: x.map((at) => [at]), y: dy, covariance, mean: "zero" });
  expectClose(alone.objective, oracle.evidence, 1e-10);
});

it("predicts and scores from its file, and scores rows held out", async () => {
  expect((await result("evaluate", "alone.gp", files[1])).rmse).toBeLessThan(0.35);
  expect(await node(main, "predict", "alone.gp", files[0], "--samples", "2")).toMatch(/^x,y,mean,.*sample_2\n/);
  expect((await result("fit", ...files, ...job, "--holdout", "0.3", "--out", "held.gp")).holdout.rows).toBeGreaterThan(
    5,
  );
});

it("says that --data is of no use to it", async () => {
  const { stderr } = await attempt(main, "predict", "alone.gp", "a.csv", "--data", "a.csv");
  expect(stderr).toMatch(/no use for the nodes' rows/);
});

it.each([
  [["update", "alone.gp", "a.csv", "--out", "more.gp"], /takes no more rows/],
  [["node", "--follow", "a.csv", "--bounds", "x=0:9,y=-2:2", ...job], /cannot follow a stream/],
  [["fit", "a.csv", ...job, "--likelihood", "student-t"], /needs Gaussian noise/],
  [["fit", "a.csv", ...job, "--noise-per-node"], /cannot take --noise-per-node/],
  [["fit", "a.csv", ...job, "--inducing", "auto"], /does not learn/],
  [["fit", "a.csv", ...job, "--basis", "spline"], /needs inducing points/],
])("is refused, with a reason, by %j", async (words, reason) => {
  await expect(attempt(main, ...words)).rejects.toMatchObject({ code: 2, stderr: expect.stringMatching(reason) });
});

async function expectSameModelAt(url, ...flags) {
  const hub = result("coordinator", "--listen", url, "--nodes", "3", ...job, ...flags, "--out", "joined.gp");
  const nodes = Object.keys(shards).map((name) =>
    node(main, "node", "--join", url, "--name", name, "--data", `${name}.csv`),
  );
  const [{ objective, rows }] = await Promise.all([hub, ...nodes]);
  expect(rows).toBe(60);
  expectClose(objective, alone.objective, 1e-10);
}

it.each([[[]], [["--secure"]]])("gives the same model over WebSocket with %j", (flags) =>
  freePorts(1).then(([port]) => expectSameModelAt(`ws://127.0.0.1:${port}`, ...flags)),
);

describe("over NATS", () => {
  needsNats();
  it("gives the same model", async () => expectSameModelAt((await natsServer({ jetstream: true })).url));
});
