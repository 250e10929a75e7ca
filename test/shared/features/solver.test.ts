import { describe, expect, test } from "vitest";
import { Matrix } from "../../../compute/index.ts";
import { describe as describeModel } from "../../../predict/inspect.ts";
import { jointOutputs } from "../../../predict/joint.ts";
import { covarianceMap } from "../../../shared/engines/features/basis.ts";
import { fillDense } from "../../../shared/engines/features/map.ts";
import { CollapsedEvaluator } from "../../../shared/engines/inducing/evaluator.ts";
import { createProcess } from "../../../shared/engines/inducing/methods.ts";
import { Forecast } from "../../../shared/forecast.ts";
import { coordinateCenters } from "../../../shared/frame.ts";
import { answerAsStandIn } from "../../../shared/queries/index.ts";
import { columnsOf, expectClose, names, sample } from "../../support/data.ts";
import { denseGp, dot, generalizedLeastSquares, kernelFunction } from "../../support/dense.ts";
import {
  answerInline,
  gradientBothWays,
  inlineFederation,
  parametersOf,
  withParameters,
} from "../../support/inline.ts";
import { afterRound, deal, latentOf } from "./support.ts";

const train = sample(60, 1);
const columns = columnsOf(train);
const shards = deal(columns, 3);
const probes = sample(5, 2).x.concat([[4.4, 51, -3.4]]);

const cases = [
  ["splines on one input", { basis: "spline", kernel: "matern52(a)", features: 30 }],
  ["splines on a map", { basis: "spline", kernel: "matern32(a, b)", features: 150, mean: "linear" }],
  [
    "splines of mixed degree in three inputs",
    { basis: "spline", kernel: "matern12(c) * matern52(a) * matern32(b)", features: 130 },
  ],
  ["additive splines", { basis: "spline", kernel: "matern32(a, c) + matern12(b)", features: 60, mean: "zero" }],
  ["splines without the trace", { basis: "spline", kernel: "matern32(a)", features: 12, method: "dtc" }],
  ["Fourier features on one input", { basis: "fourier", kernel: "matern52(a)", features: 21 }],
  ["a product of Fourier features", { basis: "fourier", kernel: "matern32(a) * matern52(c)", features: 49 }],
  [
    "additive Fourier features",
    { basis: "fourier", kernel: "matern12(a) + matern32(b)", features: 30, mean: "linear" },
  ],
  ["a lattice", { basis: "lattice", kernel: "matern32", features: 64 }],
  ["a lattice for sums", { basis: "lattice", kernel: "rbf(a) * matern52(c) + matern12(c, a) + rbf(b)", features: 72 }],
  ["a lattice by cosine transform", { basis: "lattice", kernel: "matern32(b) + rq(a, c) * matern32(a)", features: 32 }],
  ["quadrature", { basis: "quadrature", kernel: "rbf", features: 40 }],
  ["Matérn quadrature", { basis: "quadrature", kernel: "matern32(a, c)", features: 20, method: "sor" }],
];

const asDense = (spec) => ({ ...spec, basis: { ...spec.basis, packing: undefined } });

/** Whitened features of some rows, from the dense basis. */
function featuresOf(spec, rows) {
  const { basis } = createProcess(asDense(spec));
  const centers = coordinateCenters(spec.frame);
  const x = Matrix.fromRows(
    rows.map((row) => spec.frame.inputs.map(({ name }, d) => row[names.indexOf(name)] - centers[d])),
  );
  const cross = Matrix.zeros(x.rows, basis.size);
  basis.cross(x, cross);
  const whitener = basis.whitener.toRows();
  return { x, whitened: cross.toRows().map((k) => whitener.map((row) => dot(row, k))) };
}

describe.each(cases)("%s", (_name, options) => {
  test("equal N×N algebra on their features, however the rows are dealt", async () => {
    const model = await afterRound(shards, options);
    const { spec, evaluator } = model;
    const [noise] = spec.likelihood.values.noise;
    const prior = kernelFunction(spec.kernel, names)(train.x[0], train.x[0]);
    const a = featuresOf(spec, train.x).whitened;
    const covariance = a.map((p, i) => a.map((q, j) => dot(p, q) + (i === j ? noise : 0)));
    const dense = generalizedLeastSquares({ ...train, covariance, mean: spec.mean });
    const trace = spec.method === "vfe" ? a.reduce((total, p) => total + prior - dot(p, p), 0) / noise : 0;
    expectClose((await evaluator.evaluate(spec)).objective, dense.evidence - trace / 2, 1e-8);

    const expected = featuresOf(spec, probes).whitened.map((own, i) =>
      dense.predict(
        probes[i],
        a.map((p) => dot(own, p)),
        spec.method === "sor" ? dot(own, own) : prior,
      ),
    );
    const { mean, variance } = latentOf(model, columnsOf({ x: probes }));
    expectClose(
      mean,
      expected.map((it) => it.mean),
      1e-8,
    );
    expectClose(
      variance,
      expected.map((it) => it.variance),
      1e-8,
    );
  });

  test("have the gradient of their objective, in one round and as a dense basis", async () => {
    const { spec, evaluator } = await afterRound(shards, options);
    const { analytic, numeric } = await gradientBothWays(evaluator, spec);
    expectClose(analytic, numeric, 1e-5);
    const dense = await new CollapsedEvaluator(inlineFederation(shards), 60).evaluate(asDense(spec));
    expectClose(dense.objective, (await evaluator.evaluate(spec)).objective, 1e-8);
    expectClose(await dense.gradient(), await (await evaluator.evaluate(spec)).gradient(), 1e-5);
  });

  test("give the dense basis's joint covariance", async () => {
    const { spec, summary } = await afterRound(shards, options);
    const whitened = answerInline(columns, { kind: "summary", spec: asDense(spec), fraction: 1, whitenTiles: true });
    const { x } = featuresOf(spec, probes);
    const joint = (...model) => jointOutputs(Forecast.ofEachTarget(...model), 0, x).covariance;
    expectClose(joint(spec, summary), joint(asDense(spec), whitened), 1e-8);
  });

  test("are described well enough to predict from", async () => {
    const model = await afterRound(shards, options);
    const { spec } = model;
    const { featurePosterior: posterior, mean } = describeModel({ ...model, job: {}, training: { curve: [] } });
    const { x } = featuresOf(spec, probes);
    const phi = Matrix.zeros(x.rows, spec.basis.size);
    fillDense(covarianceMap(spec.basis, spec.kernel, spec.frame), x, phi);
    const prior = kernelFunction(spec.kernel, names)(probes[0], probes[0]);
    const expected = latentOf(model, columnsOf({ x: probes }));
    phi.toRows().forEach((f, row) => {
      const h = [1, ...x.row(row)].slice(0, mean.coefficients.length);
      const r = h.map(
        (value, j) =>
          value -
          dot(
            f,
            posterior.meanInFeatures.map((entries) => entries[j]),
          ),
      );
      const terms = posterior.quadratic.flatMap((entries, i) =>
        entries.map((v, s) => (s ? 2 : 1) * v * f[i] * f[i - posterior.offsets[s]]),
      );
      const variance =
        terms.reduce((a, b) => a + b) +
        posterior.residualWeight * prior +
        dot(
          r,
          posterior.meanCovariance.map((it) => dot(it, r)),
        );
      expectClose(
        [dot(f, posterior.weights) + dot(h, mean.coefficients), variance],
        [expected.mean[row], expected.variance[row]],
        1e-9,
      );
    });
  });
});

test("a product of splines bounds the evidence of the product of kernels", async () => {
  const { spec, evaluator } = await afterRound(shards, {
    basis: "spline",
    kernel: "matern32(a, b, lengthscale=[1, 8])",
    features: 3600,
    noise: 1,
  });
  const exact = denseGp({
    ...train,
    k: kernelFunction(spec.kernel, names),
    z: [train.x[0]],
    noise: 1,
    method: "exact",
    mean: "constant",
  });
  const gap = exact.objective - (await evaluator.evaluate(spec)).objective;
  expect(spec.kernel.operator).toBe("*");
  expect(gap).toBeGreaterThan(0);
  expect(gap).toBeLessThan(1);
});

test.each(["rbf", "matern32"])(
  "many quadrature features approach the %s kernel, at other lengthscales too",
  async (family) => {
    const { spec } = await afterRound(shards, { basis: "quadrature", kernel: `${family}(variance=1)`, features: 1000 });
    for (const change of [0, 0.3]) {
      const moved = withParameters(
        spec,
        parametersOf(spec).map((log, i) => log + (i === 1 ? change : 0)),
      );
      const rows = train.x.slice(0, 6);
      const [{ whitened: a }, k] = [featuresOf(moved, rows), kernelFunction(moved.kernel, names)];
      expectClose(
        a.flatMap((p) => a.map((q) => dot(p, q))),
        rows.flatMap((p) => rows.map((q) => k(p, q))),
        0.1,
      );
      expectClose(dot(a[0], a[0]), 1, 1e-12);
    }
  },
);

test.each(["spline", "fourier"])("a dense %s basis has the right gradient with rows beyond its ends", async (basis) => {
  const { spec } = await afterRound(shards, {
    basis,
    kernel: "matern52(a) * matern32(c)",
    features: 49,
    bounds: "a=-0.5:0.5",
  });
  const { analytic, numeric } = await gradientBothWays(
    new CollapsedEvaluator(inlineFederation(shards), 60),
    asDense(spec),
  );
  expectClose(analytic, numeric, 1e-5);
});

test("a dense basis's stand-in answers as its rows would, under any kernel values", async () => {
  const spec = asDense((await afterRound(shards, cases[1][1])).spec);
  const moved = withParameters(
    spec,
    parametersOf(spec).map((log, i) => log + (i < 4 ? 0.1 * (i + 1) : 0)),
  );
  const query = { kind: "summary", spec, fraction: 1, whitenTiles: true };
  const kept = { query, reply: answerInline(columns, query) };
  const standIn = {
    sum: async (asked) => ({ total: answerAsStandIn(kept, asked), cohort: { live: [], standIns: [] } }),
  };
  const [carried, real] = await Promise.all(
    [standIn, inlineFederation(shards)].map((nodes) => new CollapsedEvaluator(nodes, 60).evaluate(moved)),
  );
  expectClose(carried.summary, real.summary, 1e-9);
  expectClose((await carried.gradient()).subarray(0, 4), (await real.gradient()).subarray(0, 4), 1e-7);
});

test("messages grow as M for splines, and as 2^D M for waves", async () => {
  const numbers = async (options) => (await afterRound(shards, options)).summary.length;
  expect(await numbers({ basis: "spline", kernel: "matern32(a)", features: 1000 })).toBeLessThan(5 * 1000 + 10);
  expect(await numbers({ basis: "fourier", kernel: "matern32(a)", features: 201 })).toBeLessThan(4 * 201 + 10);
  expect(await numbers({ basis: "lattice", kernel: "rbf(a, b)", features: 256 })).toBeLessThan(6 * 256);
});
