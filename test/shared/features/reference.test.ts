import { describe, expect, test } from "vitest";
import { Matrix } from "../../../compute/index.ts";
import { fourierPrior } from "../../../shared/engines/features/fourier.ts";
import { bandIndex } from "../../../shared/engines/features/narrow-band.ts";
import { drawFrequencies } from "../../../shared/engines/features/quadrature.ts";
import { closedSpectrum } from "../../../shared/engines/features/spectrum.ts";
import { splinePrior } from "../../../shared/engines/features/spline.ts";
import { unpackStatistics } from "../../../shared/engines/features/statistics.ts";
import { createProcess } from "../../../shared/engines/inducing/methods.ts";
import { seededRandom } from "../../../shared/numerics/random.ts";
import { expectClose, range } from "../../support/data.ts";
import { denseGp, kernelFunction } from "../../support/dense.ts";
import { afterRound, deal, latentOf, reference } from "./support.ts";

const fixed = (family, lengthscale = 0.2) => ({
  kernel: `${family}(variance=1, lengthscale=${lengthscale})`,
  noise: 0.05,
  mean: "zero",
});

async function objective(options) {
  const { spec, evaluator } = await afterRound(deal(reference, 3), options);
  return (await evaluator.evaluate(spec)).objective;
}

const exactGp = (spec) =>
  denseGp({
    x: reference.x.map((x) => [x]),
    y: reference.y,
    k: kernelFunction(spec.kernel, ["x"]),
    z: [[0]],
    noise: 0.05,
    method: "exact",
  });

describe("reference values", () => {
  test.each([
    ["matern12", 1, [-82.493994, -41.013796, -17.490457]],
    ["matern32", 2, [-20.126948, -7.332401, -3.640285]],
    ["matern52", 3, [-13.766119, -8.093213, -6.736737]],
  ])("spline bounds, %s", async (family, order, expected) => {
    for (const [i, cells] of [10, 20, 100].entries()) {
      expect(
        await objective({ ...fixed(family), basis: "spline", bounds: "x=0:1", features: cells + order }),
      ).toBeCloseTo(expected[i], 5);
    }
  });

  test.each([
    ["matern12", [-52.773127, -28.716524, -21.945295]],
    ["matern32", [-12.040601, -3.506354, -3.481718]],
    ["matern52", [-10.027044, -6.682485, -6.681627]],
  ])("Fourier bounds, %s", async (family, expected) => {
    for (const [i, frequencies] of [16, 32, 128].entries()) {
      const options = { basis: "fourier", bounds: "x=0:1", margin: 1, features: 2 * frequencies + 1 };
      expect(await objective({ ...fixed(family), ...options })).toBeCloseTo(expected[i], 5);
    }
  });

  test("lattice objectives, and the overshoot of a window that is too narrow", async () => {
    const lattice = { ...fixed("rbf", 0.1), basis: "lattice", bounds: "x=0:1", margin: 0.5 };
    expect(await objective({ ...lattice, features: 20 })).toBeCloseTo(-14.442659802, 8);
    expect(await objective({ ...lattice, features: 40 })).toBeCloseTo(-9.385436446, 8);
    expect(await objective({ ...lattice, features: 60 })).toBeCloseTo(-9.385436439, 8);
    expect(await objective({ ...lattice, features: 60, margin: (0.98 / 0.95 - 1) / 2 })).toBeCloseTo(-8.701873, 5);
  });

  test("a complete grid makes the lattice's Gram matrix diagonal", async () => {
    const { spec, summary } = await afterRound([reference], {
      basis: "lattice",
      bounds: "x=0:1",
      margin: 0,
      features: 20,
    });
    const { gram } = unpackStatistics(spec, summary);
    for (const i of range(20))
      expectClose(
        range(20).map((j) => gram.get(i, j)),
        range(20).map((j) => (i === j ? 25 : 0)),
        1e-12,
      );
  });

  test("the quadratic splines' K_uu", () => {
    const { covariance } = splinePrior(
      { coordinate: 0, lower: 0, upper: 2, size: 4, order: 2 },
      { variance: 1, lengthscale: Math.sqrt(3) },
    );
    const entries = [
      [0, 0],
      [1, 0],
      [2, 0],
      [1, 1],
      [2, 1],
      [3, 1],
      [3, 3],
    ];
    expectClose(
      entries.map(([i, j]) => 480 * covariance[bandIndex(2, i, j)]),
      [626, -447, 81, 1000, -534, 81, 626],
      1e-14,
    );
  });

  test.each([
    [1, [1.5, 1, 11.1196044, 10.1196044]],
    [2, [1.4330127, 1, 44.40750173, 56.56697426]],
    [3, [1.54426275, -1.83588132, 212.90648236, 171.25575002]],
  ])("the Fourier features' K_uu at order %i", (order, expected) => {
    const { covariance } = fourierPrior(
      { coordinate: 0, lower: 0, upper: 1, size: 3, order },
      { variance: 1, lengthscale: 1 },
    );
    expectClose(
      [
        [0, 0],
        [1, 0],
        [1, 1],
        [2, 2],
      ].map(([i, j]) => covariance[bandIndex(2, i, j)]),
      expected,
      1e-10,
    );
  });

  test.each([3, 7])(
    "each block of quadrature frequencies has the spectrum's second moments, in %i dimensions",
    (width) => {
      const term = {
        family: "rbf",
        inputs: range(width).map(String),
        values: { variance: [1], lengthscale: range(width).fill(1) },
      };
      const factor = { term, slot: 0, coordinates: range(width).map((d) => ({ column: d, input: d })) };
      const { frequencies, logVolumes } = drawFrequencies(factor, width + 1, width, seededRandom(1));
      const omega = Matrix.of(frequencies, width + 1, width);
      const weights = closedSpectrum(factor, omega).logDensity.map(
        (log, j) => (Math.exp(log + logVolumes[j]) * width) / (width + 1),
      );
      for (const a of range(width)) {
        const moments = range(width).map((b) =>
          weights.reduce((total, c, j) => total + c * omega.get(j, a) * omega.get(j, b), 0),
        );
        expectClose(
          moments,
          range(width).map((b) => Number(a === b)),
          1e-6,
        );
      }
    },
  );
});

describe.each(["spline", "fourier"])("%s features", (basis) => {
  test.each(["matern12", "matern32", "matern52"])("stay below the exact evidence, under %s", async (family) => {
    for (const lengthscale of [0.02, 0.2, 3]) {
      for (const features of [9, 40, 200]) {
        const { spec, evaluator } = await afterRound([reference], { ...fixed(family, lengthscale), basis, features });
        expect((await evaluator.evaluate(spec)).objective).toBeLessThan(exactGp(spec).objective);
      }
    }
  });

  test.each(["matern32", "matern52"])(
    "predict as the exact GP does, within the bounds and beyond, under %s",
    async (family) => {
      const model = await afterRound([reference], {
        ...fixed(family),
        basis,
        bounds: "x=0:1",
        features: 401,
        ...(basis === "fourier" && { margin: 1 }),
      });
      const x = [-50, -0.6, -0.1, -0.001, 0, 0.37, 1, 1.03, 1.2, 1e200];
      const expected = x.slice(0, -1).map((value) => exactGp(model.spec).predict([value]));
      const { mean, variance } = latentOf(model, { x });
      expectClose(mean, [...expected.map((it) => it.mean), 0], 2e-3);
      expectClose(variance, [...expected.map((it) => it.variance), 1], 2e-3);
    },
  );

  test.each(["matern12", "matern32", "matern52"])(
    "never explain more than the prior variance, under %s",
    async (family) => {
      const { spec } = await afterRound([reference], { ...fixed(family), basis, bounds: "x=0:1", features: 43 });
      const { basis: dense } = createProcess(spec);
      const x = Matrix.column(Float64Array.from(range(301), (i) => i / 100 - 1.5));
      const cross = Matrix.zeros(x.rows, dense.size);
      dense.cross(x, cross);
      const whitener = dense.whitener.toRows();
      const explained = cross
        .toRows()
        .map((k) => whitener.reduce((total, row) => total + row.reduce((a, l, j) => a + l * k[j], 0) ** 2, 0));
      expect(Math.max(...explained)).toBeLessThan(1 + 1e-9);
      expect(Math.max(...explained)).toBeGreaterThan(0.85);
    },
  );
});

test.each(["matern32", "matern52"])("the %s Fourier mean keeps its slope across the window's ends", async (family) => {
  const model = await afterRound([reference], {
    ...fixed(family),
    basis: "fourier",
    bounds: "x=0:1",
    margin: 0.05,
    features: 31,
  });
  for (const end of [-0.05, 1.05]) {
    const [before, at, after] = latentOf(model, { x: [end - 1e-6, end, end + 1e-6] }).mean;
    expect((after - at) / (at - before)).toBeCloseTo(1, 3);
  }
});

test("20,000 cubic splines, 4,000 to a lengthscale, close in on the exact evidence from below", async () => {
  const { spec, evaluator } = await afterRound([reference], {
    ...fixed("matern52"),
    basis: "spline",
    bounds: "x=0:1",
    features: 20_000,
  });
  const gap = exactGp(spec).objective - (await evaluator.evaluate(spec)).objective;
  expect(gap).toBeGreaterThan(0);
  expect(gap).toBeLessThan(1e-5);
});

test.each([
  ["rq(variance=1, lengthscale=0.08, alpha=6)", 1e-4],
  ["rbf(variance=1, lengthscale=0.15) * periodic(variance=1, lengthscale=1, period=0.17)", 1e-4],
  ["matern52(variance=0.6, lengthscale=0.1) + rbf(variance=0.4, lengthscale=0.03)", 1e-3],
])("a fine lattice gives the exact evidence of %s", async (kernel, tolerance) => {
  const { spec, evaluator } = await afterRound([reference], {
    kernel,
    noise: 0.05,
    mean: "zero",
    basis: "lattice",
    bounds: "x=0:1",
    features: 300,
  });
  expectClose((await evaluator.evaluate(spec)).objective, exactGp(spec).objective, tolerance);
});
