import { existsSync, readFileSync } from "node:fs";
import { gzipSync } from "node:zlib";
import { beforeAll, describe, expect, it } from "vitest";
import { expectKept, ofProcesses } from "../public-api/promised.ts";
import { columnsOf, csvOf, expectClose, names, range, sample, scratch } from "../support/data.ts";
import { denseGp, kernelFunction } from "../support/dense.ts";
import { commandIn } from "./support.ts";

const file = scratch();
const gaussip = commandIn(file());

const [data, test, z] = [sample(60, 1), sample(8, 2), sample(7, 3).x];
const kernel = "rbf(variance=2, lengthscale=[0.9, 6, 0.5])";
const tree = { family: "rbf", inputs: names, values: { variance: [2], lengthscale: [0.9, 6, 0.5] } };
const oracle = denseGp({ ...data, z, k: kernelFunction(tree, names), noise: 0.4, method: "fitc", mean: "constant" });

beforeAll(() => {
  file("train.csv.gz", gzipSync(csvOf({ site: range(60).map((i) => i % 3), ...columnsOf(data) })));
  file("test.csv", csvOf({ note: range(8).map((i) => `=row${i}`), ...columnsOf(test) }));
  file("z.csv", csvOf(columnsOf({ x: z })));
  file("job.yaml", `target: y\nkernel: ${kernel}\nnoise: 9\nmethod: fitc\nblock-size: 5\ninducing: z.csv\nsteps: 0\n`);
});

describe.each(["wasm", ...(process.env.CI ? ["native"] : [""])])("with the back end %j", (backend) => {
  const run = (...words) => gaussip(words, { GAUSSIP_BACKEND: backend });

  it("fits, predicts, evaluates and inspects as dense algebra does", async () => {
    const fitted = await run(
      "fit",
      "train.csv.gz",
      "--config",
      "job.yaml",
      "--noise",
      "0.4",
      "--split-by",
      "site",
      "--json",
    );
    const report = JSON.parse(fitted.out);
    expect(report).toMatchObject({
      rows: 60,
      nodes: 3,
      steps: 0,
      evaluations: 1,
      converged: false,
      ...(backend && { backend }),
    });
    for (const key of ["rounds", "seconds", "bytesUp", "bytesDown"]) expect(report[key]).toBeGreaterThan(0);
    expectClose(report.objective, oracle.objective, 1e-9);

    const expected = test.x
      .map(oracle.predict)
      .map(({ mean, variance }) => ({ mean, variance, sd: Math.sqrt(variance + 0.4) }));
    const [header, ...rows] = (await run("predict", "model.gp", "test.csv")).out.trimEnd().split("\n");
    expect(header).toBe("note,a,b,c,y,mean,sd,sd_latent,lower95,upper95");
    expect(rows[0]).toMatch(/^'=row0,/);
    expectClose(
      rows.flatMap((row) => row.split(",").slice(5).map(Number)),
      expected.flatMap(({ mean, variance, sd }) => [
        mean,
        sd,
        Math.sqrt(variance),
        mean - 1.959963985 * sd,
        mean + 1.959963985 * sd,
      ]),
      1e-8,
    );

    const scores = JSON.parse((await run("evaluate", "model.gp", "test.csv", "--json")).out);
    const average = (of) => expected.reduce((total, { mean, sd }, i) => total + of(test.y[i] - mean, sd), 0) / 8;
    expect(Object.keys(scores)).toEqual(["rows", "rmse", "mae", "nlpd", "crps", "coverage95"]);
    expectClose(scores.rmse, Math.sqrt(average((error) => error ** 2)), 1e-8);
    expectClose(scores.mae, average(Math.abs), 1e-8);
    expectClose(
      scores.nlpd,
      average((error, sd) => Math.log(sd * Math.sqrt(2 * Math.PI)) + (error / sd) ** 2 / 2),
      1e-8,
    );
    expect(scores.coverage95).toBe(average((error, sd) => Number(Math.abs(error) < 1.96 * sd)));

    const inspected = JSON.parse((await run("inspect", "model.gp", "--json")).out);
    expect(inspected).toMatchObject({ noise: 0.4, job: { method: "fitc", blockSize: 5 }, kernelTerms: tree });
    expectClose(inspected.inducing.flat(), z.flat(), 1e-14);
  });
});

it("logs one JSON object a line, and keeps standard output for the result", async () => {
  const { out, err } = await gaussip([
    "fit",
    "train.csv.gz",
    "--target",
    "y",
    "--inducing",
    "5",
    "--steps",
    "3",
    "--log",
    "json",
    "--json",
    "--out",
    "log.gp",
  ]);
  const steps = err
    .trimEnd()
    .split("\n")
    .map((line) => JSON.parse(line))
    .filter(({ event }) => event === "step");
  expect(steps.map(({ step, rows }) => [step, rows])).toEqual([
    [1, 60],
    [2, 60],
    [3, 60],
  ]);
  expect(steps[2].evaluations).toBeGreaterThan(3);
  expectClose(steps[2].objective, JSON.parse(out).objective, 1e-9);
});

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

it("takes `help` for --help", async () => {
  const { out, status } = await gaussip(["help", "members", "revoke"]);
  expect([out.split(" [")[0], status]).toEqual(["Usage: gaussip members revoke", 0]);
});

it.each([
  ["predict", "kept.gp", "test.csv", "--out", "kept.gp"],
  ["fit", "train.csv.gz", "--config", "job.yaml", "--out", "job.yaml"],
  ["report", "kept.gp", "--test", "test.csv", "--out", "test.csv"],
])("does not let %s replace its input", async (...words) => {
  file("kept.gp", "any content");
  expect(await gaussip(words)).toMatchObject({ status: 2, err: expect.stringContaining("which is an input") });
});

it("logs a failure as an event with its code, even one of usage", async () => {
  const { err, status } = await gaussip(["fit", "--log", "json", "--methd", "vfe"]);
  expectKept("the event error", ofProcesses.error, Object.keys(JSON.parse(err)));
  expect({ ...JSON.parse(err), status }).toMatchObject({ event: "error", code: "input", status: 2 });
});
