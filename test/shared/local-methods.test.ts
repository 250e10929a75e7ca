import { describe, expect, it } from "vitest";
import { Matrix } from "../../compute/index.ts";
import { distanceWeights } from "../../shared/engines/inducing/local/neighborhood.ts";
import { SpatialIndex } from "../../shared/engines/inducing/local/spatial-index.ts";
import { coordinateScales } from "../../shared/frame.ts";
import { parseJob } from "../../shared/job/check.ts";
import { compactBlocks } from "../../shared/numerics/blocks.ts";
import { seededRandom } from "../../shared/numerics/random.ts";
import { columnsOf, expectClose, names, normals, pick, range, sample } from "../support/data.ts";
import { denseGp, dot, generalizedLeastSquares, kernelFunction } from "../support/dense.ts";
import { gradientBothWays, inlineFederation, prepare, trainInline } from "../support/inline.ts";
import { expectLatent, lowRank, solve, withRowsAt } from "../support/local.ts";

const data = sample(45, 1);
const z = sample(7, 2).x;
const points = sample(6, 3).x;
const members = [range(20), range(45).slice(20)];
const shards = members.map((rows) => columnsOf(pick(data, (row) => rows.includes(row))));
const noise = 0.4;
const fixed = { kernel: "matern32(lengthscale=[0.9, 6, 0.5])", noise, steps: 0 };
const inducing = columnsOf({ x: z });

async function fitted(parts, job) {
  const federation = inlineFederation(parts, { parts: 2 });
  const { model } = await trainInline(federation, { ...fixed, ...job });
  return { model, federation, k: kernelFunction(model.spec.kernel, names) };
}

const distance = (weights, a, b) => Math.hypot(...a.map((value, d) => (value - b[d]) * weights[d]));
const nearest = (rows, point, weights, count) =>
  rows.toSorted((i, j) => distance(weights, data.x[i], point) - distance(weights, data.x[j], point)).slice(0, count);
const blocksOf = (rows, { frame, blockSize }) =>
  compactBlocks(Matrix.fromRows(rows.map((row) => data.x[row])), coordinateScales(frame), blockSize).map((block) =>
    Array.from(block, (place) => rows[place]),
  );

/** Regresses a point on some rows, under the kernel `k` plus noise. */
function regress(k, rows, point) {
  const cross = rows.map((row) => k(data.x[row], point));
  const g = solve(
    rows.map((i) => rows.map((j) => k(data.x[i], data.x[j]) + (i === j) * noise)),
    cross,
  );
  return { g, left: k(point, point) - dot(g, cross) };
}

/** Λ, built up row by row as Vecchia's approximation generates the data. */
function vecchia(residual, { count, weights }) {
  const lambda = range(45).map(() => range(45).fill(0));
  for (const rows of members) {
    const ranks = rows.map(seededRandom(0));
    const order = rows.toSorted((i, j) => ranks[rows.indexOf(i)] - ranks[rows.indexOf(j)]);
    order.forEach((row, place) => {
      const earlier = order.slice(0, place);
      const set = nearest(earlier, data.x[row], weights, count);
      const { g, left } = regress(residual, set, data.x[row]);
      const through = (other) => set.reduce((total, neighbor, j) => total + g[j] * lambda[neighbor][other], 0);
      for (const other of earlier) lambda[row][other] = lambda[other][row] = through(other);
      lambda[row][row] = through(row) + left + noise;
    });
  }
  return lambda;
}

describe.each([
  ["neighbors", { neighbors: 44, inducing }],
  ["neighbors", { neighbors: 500, inducing: 0 }],
  ["pic", { inducing }],
  ["bcm", {}],
  ["gpoe", {}],
])("%s in its limit on one node", (method, job) => {
  it.each(["zero", "linear"])("is the exact GP, with a %s mean", async (mean) => {
    const { model, federation, k } = await fitted([columnsOf(data)], { method, mean, ...job });
    const exact = denseGp({ ...data, k, z, noise, method: "exact", mean });
    const asked = [...points, z[0], data.x[0]];
    expectClose(model.training.objective, exact.objective, 1e-9);
    expectLatent(await withRowsAt(model, federation, asked), asked.map(exact.predict));
  });
});

describe("neighbors", () => {
  it.each([z, []].map((at) => [at.length, at]))("agrees with dense algebra on two nodes, M = %i", async (size, at) => {
    const job = { method: "neighbors", neighbors: 4, inducing: size && inducing };
    const { model, federation, k } = await fitted(shards, job);
    const q = lowRank(k, at);
    const residual = (a, b) => k(a, b) - q(a, b);
    const lambda = vecchia(residual, model.spec.neighbors);
    const covariance = lambda.map((row, i) => row.map((value, j) => value + q(data.x[i], data.x[j])));
    const oracle = generalizedLeastSquares({ ...data, covariance, mean: "constant" });
    expectClose(model.training.objective, oracle.evidence, 1e-9);

    // The point's residual is c·(the rows' residuals) plus an independent part, of variance 1/τ.
    const expected = points.map((point) => {
      const c = range(45).fill(0);
      let precision = 1 / residual(point, point);
      for (const rows of members) {
        const set = nearest(rows, point, distanceWeights(model.spec), 7);
        const { g, left } = regress(residual, set, point);
        precision += 1 / left - 1 / residual(point, point);
        for (const [j, row] of set.entries()) c[row] = g[j] / left;
      }
      const shared = lambda.map((row) => dot(row, c) / precision);
      const cross = shared.map((value, i) => value + q(point, data.x[i]));
      return oracle.predict(point, cross, q(point, point) + (dot(c, shared) + 1) / precision);
    });
    expectLatent(await withRowsAt(model, federation, points, { neighbors: 7 }), expected);
  });

  it.each([
    ["matern12", inducing],
    ["rq(alpha=0.7)", 0],
    ["linear(b, origin=25) + constant(variance=0.5) + matern32(a)", inducing],
    ["(rbf(a) + periodic(b, period=11)) * matern52(a, c) * linear(a, origin=-3)", 0],
  ])("has the gradient that finite differences give, for %s", async (kernel, inducing) => {
    const job = { ...fixed, method: "neighbors", neighbors: 5, kernel, inducing, mean: "linear", jitter: 1e-2 };
    const { spec, evaluator } = await prepare(shards, job);
    const { analytic, numeric } = await gradientBothWays(evaluator, spec);
    expectClose(analytic, numeric, 1e-6);
  });

  it("gives the same sums however threads and patches cut the rows", async () => {
    const many = [columnsOf(sample(5000, 4))];
    const job = { ...fixed, method: "neighbors", neighbors: 6, inducing };
    const [one, three] = await Promise.all(
      [1, 3].map(async (parts) => {
        const { spec, evaluator } = await prepare(many, job, inlineFederation(many, { parts }));
        const evaluation = await evaluator.evaluate(spec);
        return [evaluation.rows, evaluation.objective, ...(await evaluation.gradient())];
      }),
    );
    expect(one[0]).toBe(5000);
    expectClose(three, one, 1e-10);
  });

  it("treats stored segments as it treats shards", async () => {
    const job = { ...fixed, method: "neighbors", neighbors: 4, inducing };
    const halves = [0, 1].map((half) => columnsOf(pick(data, (row) => row >> 5 === half)));
    const federations = [inlineFederation(halves), inlineFederation([columnsOf(data)], { segmentRows: 32, parts: 3 })];
    const [apart, together] = await Promise.all(
      federations.map(async (federation) => {
        const { model } = await trainInline(federation, job);
        return [model.training.objective, ...(await withRowsAt(model, federation, points)).mean];
      }),
    );
    expectClose(together, apart, 1e-10);
  });

  it("finds other neighbors as the lengthscales move", async () => {
    const normal = normals(5);
    const x = range(400).map(() => [normal(), normal()]);
    const columns = columnsOf({ x, y: x.map(([a]) => Math.sin(9 * a) + 0.05 * normal()) }, ["a", "b"]);
    const { model } = await trainInline(inlineFederation([columns]), {
      method: "neighbors",
      neighbors: 5,
      inducing: 0,
    });
    const [a, b] = model.spec.neighbors.weights;
    expect(a / b).toBeGreaterThan(30);
    expect(Math.sqrt(model.spec.likelihood.values.noise[0])).toBeCloseTo(0.05, 1);
  });

  it("measures distance by the terms that matter", async () => {
    const kernel = "rbf(a, b, variance=1, lengthscale=[1, 4]) + rbf(b, variance=1e-9, lengthscale=0.01) * linear(c)";
    expectClose(distanceWeights((await prepare(shards, { ...fixed, kernel })).spec), [1, 0.25, 0], 1e-6);
  });

  it("takes equal rows, one row, and a node with none", async () => {
    const same = { x: range(30).map(() => data.x[0]), y: data.y.slice(0, 30) };
    const parts = [same, pick(data, (row) => row === 1), pick(data, () => false)].map((rows) => columnsOf(rows));
    const { model, federation } = await fitted(parts, { method: "neighbors", inducing: 0, steps: 3 });
    const { mean, variance } = await withRowsAt(model, federation, [data.x[0], ...points]);
    expect([...mean, ...variance.map(Math.log)].every(Number.isFinite)).toBe(true);
  });
});

it("predicts by PIC with the exact covariance to the point's own block", async () => {
  const { model, federation, k } = await fitted([columnsOf(data)], { method: "pic", blockSize: 12, inducing });
  const q = lowRank(k, z);
  const blocks = blocksOf(range(45), model.spec);
  const blockOf = (row) => blocks.findIndex((block) => block.includes(row));
  const covariance = data.x.map((a, i) =>
    data.x.map((b, j) => (blockOf(i) === blockOf(j) ? k : q)(a, b) + (i === j) * noise),
  );
  const oracle = generalizedLeastSquares({ ...data, covariance, mean: "constant" });
  const expected = points.map((point) => {
    const own = blockOf(nearest(range(45), point, distanceWeights(model.spec), 1)[0]);
    const cross = data.x.map((row, i) => (blockOf(i) === own ? k : q)(point, row));
    return oracle.predict(point, cross, k(point, point));
  });
  expectLatent(await withRowsAt(model, federation, points), expected);
});

it.each(["bcm", "rbcm", "gpoe"])("joins exact experts by the formula of %s", async (method) => {
  const { model, federation, k } = await fitted(shards, { method, blockSize: 13, mean: "zero" });
  const experts = members.flatMap((rows) => blocksOf(rows, model.spec));
  const expected = points.map((point) => {
    const prior = k(point, point);
    const views = experts.map((rows) => {
      const { g, left } = regress(k, rows, point);
      const mean = rows.reduce((total, row, j) => total + g[j] * data.y[row], 0);
      return { mean, left, weight: method === "bcm" ? 1 : 0.5 * Math.log(prior / left) };
    });
    const total = (term) => views.reduce((sum, view) => sum + view.weight * term(view), 0);
    const weights = total(() => 1);
    const precision = total(({ left }) => 1 / left);
    const variance = method === "gpoe" ? weights / precision : 1 / (precision + (1 - weights) / prior);
    return { mean: (variance * total(({ mean, left }) => mean / left)) / (method === "gpoe" ? weights : 1), variance };
  });
  expect(experts.length).toBe(4);
  expectLatent(await withRowsAt(model, federation, points), expected);
});

it.each(["dtc", "sor"])("augments %s as if the point were one more inducing point", async (method) => {
  const { model, federation, k } = await fitted(shards, { method, inducing, jitter: 0, mean: "linear" });
  const expected = points.map((point) =>
    denseGp({ ...data, k, z: [...z, point], noise, jitter: 0, method: "sor", mean: "linear" }).predict(point),
  );
  expectLatent(await withRowsAt(model, federation, points), expected);
});

it("corrects each of several targets as it does one alone", async () => {
  const job = { method: "neighbors", neighbors: 4, inducing };
  const both = await fitted(
    shards.map((columns) => ({ ...columns, w: columns.y.map((y) => 7 - 3 * y) })),
    { ...job, target: "y,w" },
  );
  const alone = await fitted(shards, job);
  const { mean, variance } = await withRowsAt(alone.model, alone.federation, points);
  const expected = Array.from(mean, (value, i) => ({ mean: 7 - 3 * value, variance: 9 * variance[i] }));
  expectLatent(await withRowsAt(both.model, both.federation, points, { target: 1 }), expected);
});

it.each([1, 2, 7])("finds the nearest earlier rows that brute force finds, in %i dimensions", (width) => {
  const normal = normals(width);
  const x = range(700).map(() => range(width).map(() => Math.round(8 * normal())));
  const weights = range(width).map((d) => (d === 3 ? 0 : 1 + d));
  const ranks = new Float64Array(700).map(seededRandom(1));
  const matrix = Matrix.fromRows(x);
  const index = new SpatialIndex(matrix, weights, ranks);
  for (const row of range(140)) {
    const found = new Int32Array(9);
    index.nearest(matrix, row, found, ranks[row]);
    const earlier = range(700).filter((other) => ranks[other] < ranks[row]);
    const apart = (other) => distance(weights, x[row], x[other]);
    const present = [...new Set(found)].filter((other) => earlier.includes(other));
    const least = earlier.map(apart).sort((a, b) => a - b);
    expectClose(present.map(apart), least.slice(0, 9), 1e-12);
  }
});

it.each([
  [{ neighbors: 5 }, /belongs to --method neighbors/],
  [{ inducing: 0 }, /vfe is nothing without inducing points/],
  [{ method: "rbcm", inducing: 50 }, /has no inducing points/],
  [{ method: "neighbors", neighbors: 501 }, /--neighbors must be a whole number from 1 to 500/],
  [{ method: "neighbors", likelihood: "poisson" }, /needs Gaussian noise/],
])("refuses %j", (options, reason) => {
  expect(() => parseJob({ target: "y", ...options })).toThrow(reason);
});
