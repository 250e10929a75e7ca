import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { Matrix, multiply, unpackSymmetric } from "../../../compute/index.ts";
import { Releases } from "../../../node-agent/privacy/releases.ts";
import { encodeTile } from "../../../shared/encoding.ts";
import { symmetricEigen } from "../../../shared/engines/features/privacy/denoise.ts";
import { clippedGram, releaseWidth, sensitivity } from "../../../shared/engines/features/privacy/release.ts";
import { features } from "../../../shared/engines/list.ts";
import { parseJob } from "../../../shared/job/check.ts";
import { normalCdf } from "../../../shared/likelihoods/special.ts";
import { indices } from "../../../shared/numerics/vectors.ts";
import { gaussianScale } from "../../../shared/privacy/calibration.ts";
import { discreteGaussian } from "../../../shared/privacy/discrete-gaussian.ts";
import { querySchema } from "../../../shared/queries/index.ts";
import { LocalSecureFederation } from "../../../training/in-process.ts";
import { queryWithoutNetwork } from "../../../training/index.ts";
import { expectClose, normals, range } from "../../support/data.ts";
import { answerInline, inlineFederation, trainInline } from "../../support/inline.ts";
import { deal, latentOf } from "../features/support.ts";

// The noise takes no seed. Each statistical check below fails by chance less than once in a million runs.

const options = {
  target: "y",
  bounds: "a=-2:2,b=10:30,y=0:10",
  mean: "constant",
  epsilon: 1,
  delta: 1e-6,
  basis: "quadrature",
  features: 36,
};

function rowsOf(count, seed) {
  const normal = normals(seed);
  const [a, b] = [range(count).map(() => 0.8 * normal()), range(count).map(() => 20 + 4 * normal())];
  return { a, b, y: a.map((value, i) => 5 + 2 * Math.sin(value) + 0.15 * (b[i] - 20) + 0.5 * normal()) };
}

async function queryFor(changes) {
  const shards = await inlineFederation([rowsOf(1, 0)]).shards();
  return queryWithoutNetwork(parseJob({ ...options, ...changes }), features.oneRound, shards, () => {});
}

const exact = (query, rows) =>
  clippedGram(query, [
    encodeTile(query.frame, { values: Float64Array.from(rows.flat()), width: 3 }, indices(0, rows.length)),
  ]);

/** Of the whole symmetric matrix. */
const frobenius = (query, packed) => Math.hypot(...unpackSymmetric(packed.subarray(0, -1), releaseWidth(query)).data);

describe("neighboring data sets", () => {
  const value = (low, high) =>
    fc.oneof(fc.double({ min: low, max: high, noNaN: true }), fc.constantFrom(low, high, -1e300, 1e300));
  const row = fc.tuple(value(-2, 2), value(10, 30), value(0, 10));

  test.each([
    { basis: "quadrature" },
    { basis: "lattice", mean: "linear" },
    { basis: "fourier", mean: "zero" },
    { basis: "spline", kernel: "matern12" },
    { basis: "spline", kernel: "matern32(a) + matern52(b)", mean: "linear" },
  ])("differ by at most the sensitivity, and some by nearly that, under %o", async (changes) => {
    const query = await queryFor(changes);
    const distances = [];
    const property = fc.property(fc.array(row, { maxLength: 5 }), row, (rows, added) => {
      const [without, within] = [exact(query, rows), exact(query, [added, ...rows])];
      expect(within.every(Number.isSafeInteger)).toBe(true);
      distances.push(
        frobenius(
          query,
          within.map((entry, i) => entry - without[i]),
        ) / sensitivity(query),
      );
    });
    fc.assert(property, { seed: 1, numRuns: 150 });
    expect(Math.max(...distances)).toBeLessThanOrEqual(1);
    expect(Math.max(...distances)).toBeGreaterThan(0.95);
    expect(Math.min(...distances)).toBeGreaterThan(0.3); // so no row was dropped
  });

  test("are never asked for a choice of rows, or for a check on their values", async () => {
    const query = await queryFor({});
    const accepts = (change) => querySchema.safeParse({ ...query, frame: { ...query.frame, ...change } }).success;
    expect([{}, { holdout: { fraction: 0.5, seed: 0 } }, { transform: "log" }].map(accepts)).toEqual([
      true,
      false,
      false,
    ]);
  });

  test("stay within it under a query whose ranges are senseless", async () => {
    const honest = await queryFor({});
    for (const targetRange of [
      [0, 0],
      [5, -5],
      [1e-320, 1e-320],
    ]) {
      expect(frobenius(honest, exact({ ...honest, targetRange }, [[1, 20, 9]]))).toBeLessThanOrEqual(
        sensitivity(honest),
      );
    }
  });
});

describe("the noise", () => {
  test.each([
    [1, 1e-6],
    [0.1, 1e-3],
    [8, 1e-5],
    [1, 1e-20],
  ])("is the least that gives ε = %f at δ = %f", (epsilon, delta) => {
    // δ is the mass by which N(0, σ²) exceeds e^ε N(1, σ²), here by the midpoint rule.
    const excess = (sd) => {
      const density = (x) => Math.exp(-0.5 * (x / sd) ** 2) / (sd * Math.sqrt(2 * Math.PI));
      const [end, step] = [0.5 - epsilon * sd * sd, sd / 4000];
      return range(40_000).reduce(
        (total, i) =>
          total + step * (density(end - (i + 0.5) * step) - Math.exp(epsilon) * density(end - (i + 0.5) * step - 1)),
        0,
      );
    };
    const scale = gaussianScale({ epsilon, delta });
    expect(excess(scale)).toBeLessThanOrEqual(delta);
    expect(excess(scale * 0.9999)).toBeGreaterThan(delta);
  });

  test("has the discrete Gaussian's probabilities", () => {
    const draws = range(20_000).map(discreteGaussian(2));
    for (const x of [-3, -2, -1, 0, 1, 2, 3]) {
      const expected = (20_000 * Math.exp((-x * x) / 4)) / Math.sqrt(4 * Math.PI);
      expect(Math.abs(draws.filter((draw) => draw === x).length - expected)).toBeLessThan(6 * Math.sqrt(expected));
    }
  });

  test.each([1, 3])(
    "is added once however many threads answer, at one part in %i of the calibrated variance",
    async (shares) => {
      const query = { ...(await queryFor({ features: 100 })), shares };
      const columns = rowsOf(30, 1);
      const truth = exact(
        query,
        columns.a.map((a, i) => [a, columns.b[i], columns.y[i]]),
      );
      const reply = answerInline(columns, query, { parts: 3 });
      const sd = (gaussianScale(query.privacy) * sensitivity(query)) / Math.sqrt(shares);
      expectClose(reply.at(-1), sd ** 2 / 2, 1e-9);
      const noise = unpackSymmetric(reply.map((entry, i) => entry - truth[i]).subarray(0, -1), releaseWidth(query));
      const below = noise
        .toRows()
        .flatMap((entries, i) => entries.slice(0, i).map((entry) => (Math.SQRT2 * entry) / sd));
      for (const z of [-2, -1, 0, 1, 2])
        expect(Math.abs(below.filter((it) => it < z).length / below.length - normalCdf(z))).toBeLessThan(0.04);
      expect(Math.abs(Math.hypot(...below) / Math.sqrt(below.length) - 1)).toBeLessThan(0.06);
      const diagonal = range(4).flatMap(() => {
        const again = answerInline(columns, query).map((entry, i) => entry - truth[i]);
        return [...unpackSymmetric(again.subarray(0, -1), releaseWidth(query)).diagonal()];
      });
      expect(Math.abs(Math.hypot(...diagonal) / (sd * Math.sqrt(diagonal.length)) - 1)).toBeLessThan(0.2);
    },
  );
});

test("four secure sites together add 4/3 of the noise that one would, and their total is exact", async () => {
  const query = await queryFor({ features: 8 });
  const sites = deal(rowsOf(40, 1), 4);
  const shards = await inlineFederation(sites).shards();
  const releases = new Releases(shards, {});
  const replies = [];
  async function answer(id, asked, _signal, concealment) {
    const reply = await releases.answer(shards[id], asked, concealment, async (own) => answerInline(sites[id], own));
    if (!asked.dryRun) replies.push(reply);
    return reply.slice();
  }
  const { total } = await new LocalSecureFederation({ shards, answer }, 1).sum(query);
  expectClose(total.at(-1) / answerInline(sites[0], query).at(-1), 4 / 3, 1e-9);
  expect(total.subarray(0, -1)).toEqual(
    replies[0].subarray(0, -1).map((_, i) => replies.reduce((sum, reply) => sum + reply[i], 0)),
  );
});

test("Jacobi's eigenvectors rebuild the matrix", () => {
  const half = Matrix.of(Float64Array.from(range(400), normals(1)), 20, 20);
  const matrix = half.clone().addScaled(half.t);
  const { values, vectors } = symmetricEigen(matrix);
  expectClose(multiply(vectors.t, vectors.clone().scaleRows(values)).data, matrix.data, 1e-12);
  expectClose(multiply(vectors, vectors.t).data, Matrix.identity(20).data, 1e-12);
});

describe("a private model", () => {
  const probes = rowsOf(1000, 9);

  async function scores(shards, changes) {
    const federation = inlineFederation(shards);
    const kinds = [];
    const watched = {
      shards: () => federation.shards(),
      sum: (query) => kinds.push(query.kind) && federation.sum(query),
    };
    const { model } = await trainInline(watched, { ...options, steps: 10, ...changes });
    const { mean, variance } = latentOf(model, probes);
    const errors = mean.map((center, i) => center - probes.y[i]);
    const covered = errors.filter(
      (error, i) => error ** 2 < 1.96 ** 2 * (variance[i] + model.spec.likelihood.values.noise[0]),
    );
    return { model, kinds, rmse: Math.hypot(...errors) / Math.sqrt(1000), coverage: covered.length / 1000 };
  }

  test.each(["quadrature", "spline", "fourier", "lattice"])("of %s nears the exact one as ε grows", async (basis) => {
    const shards = deal(rowsOf(2000, 2), 2);
    const { rmse, coverage, kinds, model } = await scores(shards, { basis, epsilon: 1e5 });
    expect(kinds).toEqual(["release"]);
    expect(model.training.fingerprints).toBeUndefined();
    expect(rmse).toBeLessThan(0.56);
    expect(coverage).toBeGreaterThan(0.92);
  });

  test("keeps its intervals honest where noise swamps the rows", async () => {
    const runs = [];
    for (const _ of range(15)) runs.push(await scores([rowsOf(1500, 3)], { features: 16 }));
    const median = (key) => runs.map((run) => run[key]).sort((a, b) => a - b)[7];
    expect(median("coverage")).toBeGreaterThan(0.9);
    expect(median("rmse")).toBeLessThan(1.2); // The target's spread is 1.5.
  });

  test("of no rows at all still predicts", async () => {
    expect((await scores([{ a: [], b: [], y: [] }], { features: 16 })).rmse).toBeLessThan(Infinity);
  });

  test.each([
    [{ delta: undefined }, "needs --delta"],
    [{ epsilon: undefined }, "goes with --epsilon"],
    [{ epsilon: 0 }, "--epsilon must be"],
    [{ delta: 1 }, "--delta must be"],
    [{ basis: "inducing", features: undefined }, "does not depend on the rows"],
    [{ bounds: undefined }, "needs --bounds"],
    [{ bounds: "a=-2:2,y=0:10" }, 'for "b"'],
    [{ likelihood: "poisson" }, "one release"],
    [{ transform: "log" }, "plain numbers"],
    [{ features: 1000 }, "512 at most"],
  ])("refuses %o", async (changes, reason) => {
    await expect(scores([probes], changes)).rejects.toThrow(reason);
  });
});
