import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { describe as describeModel } from "../../predict/inspect.ts";
import { createLikelihood } from "../../shared/likelihoods/spec.ts";
import { addScaled } from "../../shared/numerics/vectors.ts";
import { packLevels, unpackLevels } from "../../shared/queries/levels.ts";
import { columnsOf, expectClose, names, normals, pick, range, sample } from "../support/data.ts";
import { denseGp, dot, generalizedLeastSquares, kernelFunction } from "../support/dense.ts";
import { gradientBothWays, inlineFederation, latentAt, prepare, trainInline } from "../support/inline.ts";

const data = sample(30, 1);
const test = sample(5, 3).x;
const fitted = async (shards, job) => (await trainInline(inlineFederation(shards), { steps: 0, ...job })).model;

async function expectRightGradient(shards, job) {
  const { spec, evaluator } = await prepare(shards, { inducing: 5, ...job });
  for (const whitenTiles of [false, true]) {
    const { analytic, numeric } = await gradientBothWays(evaluator, spec, { whitenTiles });
    expectClose(analytic, numeric, 1e-6);
  }
}

/** With Z = X and no jitter, against the exact GP under the given kernel and per-row noise. */
function expectExact(model, { x, y, k, noise }, points, columns) {
  const covariance = x.map((a, i) => x.map((b, j) => k(a, b) + (i === j ? noise[i] : 0)));
  const exact = generalizedLeastSquares({ x, y, covariance, mean: "constant" });
  const expected = points.map((point) =>
    exact.predict(
      point,
      x.map((row) => k(point, row)),
      k(point, point),
    ),
  );
  const { mean, variance } = latentAt(model, columns);
  expectClose(
    mean,
    expected.map((point) => point.mean),
    1e-8,
  );
  expectClose(
    variance,
    expected.map((point) => point.variance),
    1e-8,
  );
  return exact.evidence;
}

const onRows = { inducing: columnsOf({ x: data.x }), jitter: 0, kernel: "matern32" };

describe("noise that differs between rows", () => {
  const known = data.y.map((_, i) => 0.05 + 0.1 * (i % 4));
  const shards = [{ ...columnsOf(data), error: known }];

  it.each([undefined, 0.3])("is the column's, plus a learned %s", async (noise) => {
    const model = await fitted(shards, { ...onRows, noiseColumn: "error", noise });
    const k = kernelFunction(model.spec.kernel, names);
    const evidence = expectExact(
      model,
      { ...data, k, noise: known.map((v) => v + (noise ?? 0)) },
      test,
      columnsOf({ x: test }),
    );
    expectClose(model.training.objective, evidence, 1e-8);
    await expectRightGradient(shards, { noiseColumn: "error", noise });
  });

  it.each(["vfe", "fitc"])("has a gradient for each node under %s", (method) =>
    expectRightGradient(
      range(3).map((node) => columnsOf(pick(data, (row) => row % 3 === node))),
      { noisePerNode: true, method },
    ),
  );

  it("is learned for a bad sensor", async () => {
    const normal = normals(2);
    const x = range(100).map((i) => i / 20);
    const sensors = [0.05, 1, 0.05].map((sd) => ({ x, y: x.map((t) => Math.sin(2 * t) + sd * normal()) }));
    const model = await fitted(sensors, { noisePerNode: true, inducing: 12, steps: undefined });
    expectClose(
      model.spec.likelihood.values.noise.map((v, i) => Math.sqrt(v) / [0.05, 1, 0.05][i]),
      [1, 1, 1],
      0.2,
    );
  });
});

describe("several targets", () => {
  const second = data.x.map(([a, b]) => 500 + 80 * Math.cos(a) + b);
  const shards = [{ ...columnsOf(data), second }];
  const z = sample(6, 2).x;

  it.each(["vfe", "fitc", "pitc"])("are separate fits under one kernel, each in its own units: %s", async (method) => {
    const job = { target: "y,second", method, noise: 0.3, mean: "linear" };
    const model = await fitted(shards, { ...job, inducing: columnsOf({ x: z }) });
    const shared = kernelFunction(model.spec.kernel, names);
    const [first, other] = model.spec.frame.targets;
    const oracles = [data.y, second].map((y, q) => {
      const ratio = q === 0 ? 1 : (other.scale / first.scale) ** 2;
      return denseGp({
        x: data.x,
        y,
        z,
        k: (a, b) => ratio * shared(a, b),
        noise: 0.3 * ratio,
        method,
        mean: "linear",
        blocks: range(30).fill(0),
      });
    });
    expectClose(model.training.objective, oracles[0].objective + oracles[1].objective, 1e-8);
    oracles.forEach((oracle, q) => {
      const { mean, variance } = latentAt(model, columnsOf({ x: test }), q);
      expectClose(
        mean,
        test.map((point) => oracle.predict(point).mean),
        1e-8,
      );
      expectClose(
        variance,
        test.map((point) => oracle.predict(point).variance),
        1e-8,
      );
    });
    await expectRightGradient(shards, job);
  });

  it("are each described well enough to predict elsewhere", async () => {
    const model = await fitted(shards, { target: "y,second", mean: "linear", inducing: 6 });
    const description = JSON.parse(JSON.stringify(describeModel(model)));
    [description, ...description.others].forEach(({ kernelTerms, mean, posterior }, q) => {
      const k = kernelFunction(kernelTerms, names);
      const [point] = test;
      const a = posterior.whitener.map((row) =>
        dot(
          row,
          description.inducing.map((z) => k(z, point)),
        ),
      );
      const h = [1, ...point.map((value, d) => value - description.inputs[d].center[0])];
      const variance =
        dot(
          [...a, ...h],
          posterior.covariance.map((row) => dot(row, [...a, ...h])),
        ) +
        posterior.residualWeight * (k(point, point) - dot(a, a));
      const expected = latentAt(model, columnsOf({ x: [point] }), q);
      expectClose(dot(a, posterior.weights) + dot(h, mean.coefficients), expected.mean, 1e-9);
      expectClose(variance, expected.variance, 1e-9);
    });
  });
});

describe("a log transform", () => {
  const shards = [columnsOf({ x: data.x, y: data.y.map(Math.exp) })];

  it("fits the logarithm, and gives the evidence in the data's units", async () => {
    const model = await fitted(shards, { ...onRows, transform: "log", noise: 0.2 });
    const k = kernelFunction(model.spec.kernel, names);
    const evidence = expectExact(model, { ...data, k, noise: data.y.map(() => 0.2) }, test, columnsOf({ x: test }));
    expectClose(model.training.objective, evidence - data.y.reduce((a, b) => a + b), 1e-8);
  });

  it("predicts and scores as draws of the log-normal do", async () => {
    const { spec } = await prepare(shards, { transform: "log", noise: 0.1, inducing: 3 });
    const latent = [{ mean: Float64Array.of(1), variance: Float64Array.of(0.15) }];
    const found = {
      ...createLikelihood(spec).predict(latent),
      ...createLikelihood(spec).losses(latent, Float64Array.of(4)),
    };
    const normal = normals(1);
    const draws = Float64Array.from(range(200_000), () => Math.exp(1 + 0.5 * normal()));
    const average = (of) => draws.reduce((total, draw, i) => total + of(draw, i), 0) / draws.length;
    expectClose(
      found.mean,
      average((draw) => draw),
      0.01,
    );
    expectClose(found.sd, Math.sqrt(average((draw) => (draw - found.mean[0]) ** 2)), 0.01);
    expectClose(
      found.crps,
      average((draw, i) => Math.abs(draw - 4) - Math.abs(draw - draws.at(i - 1)) / 2),
      0.01,
    );
    expectClose(
      average((draw) => Number(draw < found.upper95[0])),
      0.975,
      0.002,
    );
    expectClose(found.nlpd, -Math.log(average((draw) => Number(Math.abs(draw - 4) < 0.2)) / 0.4), 0.01);
  });
});

it("measures chords in km across the date line", async () => {
  const places = range(20).map((i) => [((170 + i + 180) % 360) - 180, 40 * Math.sin(i)]);
  const y = places.map((_, i) => Math.cos(i / 3));
  const radians = Math.PI / 180;
  const haversine = (angle) => Math.sin((angle * radians) / 2) ** 2;
  const chord = ([lon1, lat1], [lon2, lat2]) =>
    2 *
    6371.0088 *
    Math.sqrt(haversine(lat2 - lat1) + Math.cos(lat1 * radians) * Math.cos(lat2 * radians) * haversine(lon2 - lon1));
  const asColumns = (x) => columnsOf({ x }, ["lon", "lat"]);
  const job = { geo: "lon,lat", kernel: "matern12(lon, lat, variance=2, lengthscale=900)", noise: 0.1 };
  const model = await fitted([{ ...asColumns(places), y }], { ...job, inducing: asColumns(places), jitter: 0 });
  const points = [
    [180, 5],
    [-180, 5],
    [-179, -20],
  ];
  expectExact(
    model,
    { x: places, y, k: (a, b) => 2 * Math.exp(-chord(a, b) / 900), noise: y.map(() => 0.1) },
    points,
    asColumns(points),
  );
  await expectRightGradient([{ ...asColumns(places), y }], job);
});

it("keeps all levels of a category equally far apart, and an unseen one equally far from all", async () => {
  const x = data.x.map(([a], i) => [a, i % 3]);
  const asColumns = (rows) => columnsOf({ x: rows }, ["a", "site"]);
  const job = { levels: { site: "0,1,2" }, kernel: "matern12(lengthscale=[0.7, 2], variance=1)", noise: 0.1 };
  const model = await fitted([{ ...asColumns(x), y: data.y }], { ...job, inducing: asColumns(x), jitter: 0 });
  const apart = (p, q) => (p === q ? 0 : p < 0 || q < 0 ? 1 : Math.SQRT2);
  const k = (p, q) => Math.exp(-Math.hypot((p[0] - q[0]) / 0.7, apart(p[1], q[1]) / 2));
  const points = [
    [0.1, 2],
    [0.1, -1],
  ];
  expectExact(model, { x, y: data.y, k, noise: x.map(() => 0.1) }, points, asColumns(points));
  await expectRightGradient([{ ...asColumns(x), y: data.y }], { ...job, kernel: "rbf + linear" });
});

describe("levels gathered as a sum", () => {
  const query = { kind: "levels", column: "c", salt: 0 };
  const gather = (shards) =>
    unpackLevels(
      query,
      shards.map((counts) => packLevels(query, counts)).reduce((a, b) => addScaled(a, b)),
    );

  it("are the union of the shards', with their rows", () => {
    const label = fc.oneof(fc.constantFrom("north", "Süd", "東"), fc.stringMatching(/^[ -~]{1,40}$/));
    const shard = fc
      .array(fc.tuple(label, fc.integer({ min: 1, max: 1e9 })), { maxLength: 30 })
      .map((pairs) => new Map(pairs));
    const property = fc.property(fc.array(shard, { minLength: 1, maxLength: 5 }), (shards) => {
      const expected = new Map();
      for (const [value, rows] of shards.flatMap((counts) => [...counts]))
        expected.set(value, (expected.get(value) ?? 0) + rows);
      expect(gather(shards)).toEqual(expected);
    });
    fc.assert(property, { seed: 1, numRuns: 15 });
  });

  it("are withheld when they are free text, and given up when they are too many", () => {
    expect(packLevels(query, new Map([["x".repeat(200), 1]])).filter(Boolean)).toEqual(Float64Array.of(1));
    expect(gather([new Map([["a", 1]]), undefined])).toBe("many");
    expect(gather([new Map(range(201).map((i) => [`${i}`, 1]))])).toBe("many");
  });
});
