import { beforeAll, describe, expect, it } from "vitest";
import { expectKept, ofProcesses } from "../public-api/promised.ts";
import { expectClose, names, scratch } from "../support/data.ts";
import { denseGp, kernelFunction } from "../support/dense.ts";
import { commandIn, data, test, writeInputs, z } from "./support.ts";

const file = scratch();
const gaussip = commandIn(file());

const tree = { family: "rbf", inputs: names, values: { variance: [2], lengthscale: [0.9, 6, 0.5] } };
const oracle = denseGp({ ...data, z, k: kernelFunction(tree, names), noise: 0.4, method: "fitc", mean: "constant" });

beforeAll(() => writeInputs(file));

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

it("takes `help` for --help", async () => {
  const { out, status } = await gaussip(["help", "members", "revoke"]);
  expect([out.split(" [")[0], status]).toEqual(["Usage: gaussip members revoke", 0]);
});

it("logs a failure as an event with its code, even one of usage", async () => {
  const { err, status } = await gaussip(["fit", "--log", "json", "--methd", "vfe"]);
  expectKept("the event error", ofProcesses.error, Object.keys(JSON.parse(err)));
  expect({ ...JSON.parse(err), status }).toMatchObject({ event: "error", code: "input", status: 2 });
});

it("says why an update takes no option of a search", async () => {
  const { err, status } = await gaussip(["update", "model.gp", "test.csv", "--time-budget", "5s"]);
  expect([err, status]).toEqual([expect.stringMatching("--time-budget is for a fit"), 2]);
});
