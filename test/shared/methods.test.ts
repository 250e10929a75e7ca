import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { Matrix } from "../../compute/index.ts";
import { coordinateScales } from "../../shared/frame.ts";
import { compactBlocks } from "../../shared/numerics/blocks.ts";
import { tileHeight } from "../../shared/residual.ts";
import { unpackSummary } from "../../shared/summary.ts";
import gpflow from "../fixtures/gpflow/cases.json" with { type: "json" };
import { columnsOf, expectClose, names, pick, range, sample } from "../support/data.ts";
import { denseGp, dot, factor, kernelFunction } from "../support/dense.ts";
import { gradientBothWays, inlineFederation, latentAt, prepare, trainInline } from "../support/inline.ts";

const kernels = [
  "rbf(variance=2, lengthscale=[0.9, 6, 0.5])",
  "matern12",
  "matern32",
  "matern52(c, a, lengthscale=[0.4, 1.1])",
  "rq(alpha=0.7)",
  "periodic(a, b, period=[3, 17], lengthscale=0.8)",
  "linear",
  "linear(b, origin=25) + constant(variance=0.5) + matern32(a)",
  "constant",
  "matern32(a, b) * rbf(c) * linear(a, origin=-3)",
  "(rq(a) + periodic(b, period=11)) * matern12(a, c) + matern52",
];
const methods = ["vfe", "dtc", "sor", "fitc", "pitc"];
const means = ["zero", "constant", "linear"];

const data = sample(45, 1);
const z = sample(7, 2).x;
const test = sample(6, 3).x;
const shardOf = (row) => (row < 20 ? 0 : 1);
const shards = [0, 1].map((shard) => columnsOf(pick(data, (row) => shardOf(row) === shard)));
const fixed = { inducing: columnsOf({ x: z }), noise: 0.4, steps: 0 };

function expectSamePosterior(model, oracle, points, tolerance) {
  const { mean, variance } = latentAt(model, columnsOf({ x: points }));
  const expected = points.map(oracle.predict);
  expectClose(model.training.objective, oracle.objective, tolerance);
  expectClose(
    mean,
    expected.map((point) => point.mean),
    tolerance,
  );
  expectClose(
    variance,
    expected.map((point) => point.variance),
    tolerance,
  );
}

describe.each(methods)("%s", (method) => {
  describe.each(kernels.map((kernel, i) => [kernel, means[(i + methods.indexOf(method)) % 3]]))(
    "%s, %s mean",
    (kernel, mean) => {
      const job = { ...fixed, method, kernel, mean };

      it("agrees with dense algebra", async () => {
        const { model } = await trainInline(inlineFederation(shards), job);
        const k = kernelFunction(model.spec.kernel, names);
        const oracle = denseGp({ ...data, k, z, noise: 0.4, method, mean, blocks: range(45).map(shardOf) });
        expectSamePosterior(model, oracle, test, 1e-8);
      });

      it("has the gradient that finite differences give", async () => {
        // A large jitter, so that its own part in the gradient shows.
        const { spec, evaluator } = await prepare(shards, { ...job, blockSize: 9, jitter: 1e-2 });
        for (const whitenTiles of ["vfe", "dtc"].includes(method) ? [false, true] : [true]) {
          const { analytic, numeric } = await gradientBothWays(evaluator, spec, { whitenTiles });
          expectClose(analytic, numeric, 1e-6);
        }
      });
    },
  );
});

it("gives the exact GP by VFE when Z = X", async () => {
  const job = { ...fixed, inducing: columnsOf({ x: data.x }), jitter: 1e-13, mean: "constant", kernel: "matern32" };
  const { model } = await trainInline(inlineFederation(shards), job);
  const k = kernelFunction(model.spec.kernel, names);
  expectSamePosterior(model, denseGp({ ...data, k, z, noise: 0.4, method: "exact", mean: "constant" }), test, 1e-8);
});

describe("PITC", () => {
  it.each([1, 2, 5])("keeps the same blocks of a node on %i threads", async (parts) => {
    const federation = inlineFederation([columnsOf(data)], { parts });
    const { model } = await trainInline(federation, { ...fixed, method: "pitc", blockSize: 8, mean: "zero" });
    const members = compactBlocks(Matrix.fromRows(data.x), coordinateScales(model.spec.frame), 8);
    const blocks = range(45).map((row) => members.findIndex((block) => block.includes(row)));
    const k = kernelFunction(model.spec.kernel, names);
    expectSamePosterior(model, denseGp({ ...data, k, z, noise: 0.4, method: "pitc", blocks }), test, 1e-8);
  });

  it("makes blocks that are compact, bounded and complete", () => {
    const line = range(1000).map((i) => [(i * 387) % 1000, i % 2]);
    const blocks = compactBlocks(Matrix.fromRows(line), [1, 1], 96).map((block) =>
      [...block].map((row) => line[row][0]),
    );
    expect(blocks).toHaveLength(11);
    expect(blocks.flatMap((block) => block.toSorted((a, b) => a - b))).toEqual(range(1000));
    expect(Math.max(...blocks.map((block) => block.length))).toBeLessThanOrEqual(96);
  });
});

it.each(["vfe", "dtc", "sor", "fitc"])("%s does not depend on how rows are dealt to nodes", async (method) => {
  const job = { method, inducing: 9, steps: 0, mean: "linear" };
  const pooled = (await trainInline(inlineFederation([columnsOf(data)]), job)).model;
  const expected = latentAt(pooled, columnsOf({ x: test }));
  const deal = fc.array(fc.nat(4), { minLength: 45, maxLength: 45 });
  const property = fc.asyncProperty(
    deal,
    fc.integer({ min: 1, max: 3 }),
    fc.integer({ min: 2, max: 20 }),
    async (nodes, parts, segmentRows) => {
      const dealt = range(5).map((node) => columnsOf(pick(data, (row) => nodes[row] === node)));
      const { model } = await trainInline(inlineFederation(dealt, { parts, segmentRows }), job);
      const latent = latentAt(model, columnsOf({ x: test }));
      expectClose(model.training.objective, pooled.training.objective, 1e-9);
      expectClose(latent.mean, expected.mean, 1e-9);
      expectClose(latent.variance, expected.variance, 1e-9);
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 20 });
});

it.each(gpflow.cases)("matches GPflow: $method, $kernel", async ({ objective, mean, latentVariance, ...job }) => {
  const { model } = await trainInline(inlineFederation([gpflow.train]), {
    ...job,
    inducing: gpflow.inducing,
    mean: "zero",
    steps: 0,
  });
  const latent = latentAt(model, gpflow.test);
  expectClose(model.training.objective, objective, 1e-9);
  expectClose(latent.mean, mean, 1e-9);
  expectClose(latent.variance, latentVariance, 1e-9);
});

describe("sums at the edges of a tile equal a naive loop's", () => {
  const sizes = [-1, 0, 1].flatMap((off) => [
    [tileHeight + off, 8 + off],
    [100, 24 + off],
    [3, 96 + off],
  ]);
  it.each(sizes)("%i rows, M = %i", async (rows, size) => {
    const [many, points] = [sample(rows, 4), sample(size, 5).x];
    const job = {
      inducing: columnsOf({ x: points }),
      noise: 0.5,
      mean: "zero",
      kernel: "matern12(lengthscale=[1, 5, 0.3])",
      jitter: 0,
    };
    const { spec, evaluator } = await prepare([columnsOf(many)], job);
    const k = kernelFunction(spec.kernel, names);
    const { half } = factor(points.map((a) => points.map((b) => k(a, b))));
    const design = many.x.map((row, i) => [...half(points.map((point) => k(row, point))), many.y[i]]);
    const column = range(size + 1).map((j) => design.map((row) => row[j]));
    const naive = column.flatMap((a) => column.map((b) => dot(a, b) / 0.5));
    for (const whitenTiles of [false, true]) {
      const { sum } = await evaluator.evaluate(spec, { whitenTiles });
      expectClose(unpackSummary(spec, sum.total).gram.toArray(), naive, 1e-12);
    }
  });
});
