import { beforeAll, describe, expect, it } from "vitest";
import { z } from "zod";
import { GaussipError } from "../../shared/errors.ts";
import { decodeContainer } from "../../shared/formats/container.ts";
import { kinds } from "../../shared/formats/kinds.ts";
import { lbfgsStep } from "../../shared/numerics/lbfgs.ts";
import { decodeCheckpoint, encodeCheckpoint } from "../../training/index.ts";
import { columnsOf, expectClose, pick, range, sample } from "../support/data.ts";
import { inlineFederation, trainInline } from "../support/inline.ts";

const data = sample(120, 1);
const shards = range(3).map((node) => columnsOf(pick(data, (row) => row % 3 === node)));

describe("L-BFGS", () => {
  async function minimize({ lower = [-Infinity, -Infinity], fails = () => false }) {
    const probe = async ([x, y]) =>
      fails(x, y)
        ? undefined
        : {
            value: 1 + (1 - x) ** 2 + 100 * (y - x * x) ** 2,
            gradient: async () => Float64Array.of(-2 * (1 - x) - 400 * x * (y - x * x), 200 * (y - x * x)),
          };
    const pair = (value) => Float64Array.of(value, value);
    const problem = { probe, lower: Float64Array.from(lower), upper: pair(Infinity), metric: pair(1), stride: pair(5) };
    const position = Float64Array.of(2, -1);
    const first = await probe(position);
    let state = { point: { position, probe: first, gradient: await first.gradient() }, memory: [] };
    for (let step = 0; step < 100; step++) state = (await lbfgsStep(problem, state.point, state.memory)) ?? state;
    return state.point.position;
  }

  it("finds the bottom of Rosenbrock's valley", async () => expectClose(await minimize({}), [1, 1], 1e-6));
  it("stops at a bound", async () => expectClose(await minimize({ lower: [1.5, -Infinity] }), [1.5, 2.25], 1e-6));
  it("backs off from where the loss fails", async () => {
    let failures = 0;
    expectClose(await minimize({ fails: (x) => x < -0.5 && ++failures > 0 }), [1, 1], 1e-6);
    expect(failures).toBeGreaterThan(0);
  });
});

it.each([{}, { likelihood: "student-t" }, { batchSize: 30 }])(
  "resumes from a checkpoint bit for bit: %j",
  async (more) => {
    const job = { inducing: 6, steps: 8, ...more };
    const saved = [];
    const onCheckpoint = async (checkpoint) => void saved.push(encodeCheckpoint(checkpoint));
    const whole = await trainInline(inlineFederation(shards), job, { onCheckpoint });
    const resumed = await trainInline(inlineFederation(shards), job, { resume: decodeCheckpoint(saved[3]) });
    expect(resumed.model).toEqual(whole.model);
  },
);

describe("a fit whose neighbors change on the way", () => {
  const job = { method: "neighbors", neighbors: 5, inducing: 0, steps: 7 };
  const saved = [];
  const onCheckpoint = async (checkpoint) => void saved.push(encodeCheckpoint(checkpoint));
  let whole = null;
  beforeAll(async () => {
    whole = await trainInline(inlineFederation(shards), job, { onCheckpoint });
    expect(whole.model.spec.neighbors).not.toEqual(decodeCheckpoint(saved[0]).plan.start.neighbors);
  });

  it.each([3, 4, 5])("resumes from step %i bit for bit", async (step) => {
    const resumed = await trainInline(inlineFederation(shards), job, { resume: decodeCheckpoint(saved[step - 1]) });
    expect(resumed.model).toEqual(whole.model);
  });

  it("stores them where the first release looks for them", () => {
    const { optimizer } = decodeContainer({ ...kinds.checkpoint, schema: z.any() }, saved[4], "The checkpoint");
    expect(optimizer.progress.neighbors).toEqual(whole.model.spec.neighbors);
  });
});

it("keeps what is fixed exactly as it was given", async () => {
  const job = { inducing: 6, kernel: "rbf(variance=1.3, lengthscale=[0.7, 9, 0.3])", noise: 0.37 };
  const specOf = async (more) => (await trainInline(inlineFederation(shards), { ...job, ...more })).model.spec;
  const given = await specOf({ steps: 0 });
  expect(given.kernel.values).toEqual({ variance: [1.3], lengthscale: [0.7, 9, 0.3] });
  for (const [fix, kept] of Object.entries({ kernel: "kernel", noise: "likelihood", inducing: "basis" })) {
    const learned = await specOf({ steps: 3, fix });
    for (const part of ["kernel", "likelihood", "basis"]) {
      expect(JSON.stringify(learned[part]) === JSON.stringify(given[part])).toBe(part === kept);
    }
  }
});

it("goes on past a sum that fails, and never lets the objective fall", async () => {
  const inner = inlineFederation(shards);
  let summaries = 0;
  const sum = (query) =>
    query.kind === "summary" && ++summaries % 4 === 0 && summaries < 13
      ? Promise.reject(new GaussipError("numerical", "no"))
      : inner.sum(query);
  const { model } = await trainInline({ shards: () => inner.shards(), sum }, { inducing: 6, steps: 12 });
  const objectives = model.training.curve.map(({ objective }) => objective);
  expect(objectives).toHaveLength(12);
  expect(objectives).toEqual(objectives.toSorted((a, b) => a - b));
});

it("starts on samples of large data, and ends on all rows", async () => {
  const { model } = await trainInline(inlineFederation([columnsOf(sample(33_000, 2))]), { inducing: 4, steps: 6 });
  expect(model.training.curve.map(({ rows }) => Math.round(rows / 250) * 250)).toEqual([
    8250, 8250, 8250, 33_000, 33_000, 33_000,
  ]);
});
