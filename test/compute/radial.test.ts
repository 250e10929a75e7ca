import { expect, test } from "vitest";
import { onEachBackend, SMALL_SIZES, sum } from "./support.ts";

const PROFILES = {
  rbf: (s) => Math.exp(-s / 2),
  matern12: (s) => Math.exp(-Math.sqrt(s)),
  matern32: (s) => (1 + Math.sqrt(3 * s)) * Math.exp(-Math.sqrt(3 * s)),
  matern52: (s) => (1 + Math.sqrt(5 * s) + (5 * s) / 3) * Math.exp(-Math.sqrt(5 * s)),
  rq: (s, shape = 1.7) => Math.exp(-shape * Math.log1p(s / (2 * shape))),
};
const NAMES = Object.keys(PROFILES);
const squaredDistance = (a, b) => (i, j) => sum(a.cols, (d) => (a.get(i, d) - b.get(j, d)) ** 2);
/** The derivative of f with respect to log x. */
const logSlope = (f, x) => (f(x * Math.exp(1e-5)) - f(x * Math.exp(-1e-5))) / 2e-5;

await onEachBackend(({ Matrix, radial, addRadialGradient, nearestRows, make, pick, uniform, expectEntries }) => {
  const SIZES = [...SMALL_SIZES, 511, 512, 513];

  function evaluate(profile, a, b, { variance = 1, shape = 1.7 } = {}) {
    const [out, slope, shapeSlope] = [0, 1, 2].map(() => make(a.rows, b.rows, () => Number.NaN));
    radial({ profile, variance, shape }, a, b, { out, slope, shapeSlope });
    return { out, slope, shapeSlope };
  }
  const points = (...values) => Matrix.column(Float64Array.from(values));

  test.each(NAMES)("%s matches its formula, and its slopes match finite differences", (profile) => {
    const f = PROFILES[profile];
    for (const m of SIZES) {
      const dimensions = pick([1, 2, 3, 8, 40]);
      const [a, b] = [make(pick([0, 1, 3, 4, 5, 9]), dimensions), make(m, dimensions)];
      const s = squaredDistance(a, b);
      const { out, slope, shapeSlope } = evaluate(profile, a, b, { variance: 2.5 });
      expectEntries(out, (i, j) => 2.5 * f(s(i, j)), 2e-15);
      const logSlopes = make(a.rows, m, (i, j) => slope.get(i, j) * s(i, j));
      expectEntries(logSlopes, (i, j) => 2.5 * logSlope(f, s(i, j)), 1e-9);
      if (profile === "rq") expectEntries(shapeSlope, (i, j) => 2.5 * logSlope((x) => f(s(i, j), x), 1.7), 1e-9);
      const alone = make(a.rows, m);
      radial({ profile, variance: 2.5, shape: 1.7 }, a, b, { out: alone });
      expectEntries(alone, (i, j) => out.get(i, j), 0);
    }
  });

  test("exp and log keep their relative accuracy over the whole range", () => {
    const b = make(20_000, 1, () => 21 * uniform() ** 3);
    const worst = (profile, shape, bucket) => {
      const { out } = evaluate(profile, points(0), b, { shape });
      const exact = (j) => PROFILES[profile](b.get(j, 0) * b.get(j, 0), shape);
      return Math.max(...out.toArray().map((value, j) => Math.abs(value / exact(j) - 1) / bucket(exact(j))));
    };
    expect(worst("rbf", 1, () => 1)).toBeLessThanOrEqual(2 * Number.EPSILON);
    // exp turns an error of one ulp in its argument x into |x| ulps.
    for (const shape of [2 ** -10, 1, 2 ** 30]) {
      expect(worst("rq", shape, (f) => 1 - Math.log(f))).toBeLessThanOrEqual(2 * Number.EPSILON);
    }
  });

  test.each(NAMES)("%s is exact at equal points, zero far away, and passes NaN on", (profile) => {
    const { out, slope } = evaluate(profile, points(1.7e12), points(1.7e12, 1.7e12 + 1, 1e40, 1e200, Number.NaN));
    expect(out.get(0, 0)).toBe(1);
    expect(slope.get(0, 0)).toBe({ rbf: -0.5, matern12: 0, matern32: -1.5, matern52: -5 / 6, rq: -0.5 }[profile]);
    expect(out.get(0, 1)).toBeCloseTo(PROFILES[profile](1), 15);
    for (const far of [2, 3]) expect([out.get(0, far), Math.abs(slope.get(0, far))]).toEqual([0, 0]);
    expect(out.get(0, 4)).toBeNaN();
  });

  test("the gradient matches a naive loop", () => {
    for (const m of SIZES) {
      const [n, dimensions] = [pick([0, 1, 3, 4, 5, 9]), pick([0, 1, 2, 8, 40])];
      const [a, b] = [make(n, dimensions), make(m, dimensions)];
      const layout = pick(["block", undefined]);
      const [weight, slope, value] = [0, 1, 2].map(() => make(n, m, undefined, layout));
      const [gradientA, gradientB] = [make(n, dimensions, () => 1), make(m, dimensions, () => 2)];
      const total = addRadialGradient(a, b, { weight, slope, value }, gradientA, gradientB);
      const term = (i, j, d) => 2 * weight.get(i, j) * slope.get(i, j) * (a.get(i, d) - b.get(j, d));
      expectEntries(gradientA, (i, d) => 1 + sum(m, (j) => term(i, j, d)));
      expectEntries(gradientB, (j, d) => 2 - sum(n, (i) => term(i, j, d)));
      expect(total).toBeCloseTo(
        sum(n, (i) => sum(m, (j) => weight.get(i, j) * value.get(i, j))),
        10,
      );
    }
  });

  test("one matrix can take both gradients, and points an ulp apart lose nothing", () => {
    const a = points(1, 1 + Number.EPSILON);
    const { out, slope } = evaluate("matern12", a, a);
    const gradient = Matrix.zeros(2, 1);
    addRadialGradient(a, a, { weight: make(2, 2, () => 1), slope, value: out }, gradient, gradient);
    expectEntries(gradient, (i) => [2, -2][i]);
  });

  test("the nearest row is the first of the nearest", () => {
    for (const m of [...SIZES.slice(1), 1100]) {
      const [a, b] = [9, m].map((rows) => make(rows, 3, () => Math.floor(8 * uniform())));
      const index = new Int32Array(9).fill(-1);
      nearestRows(a, b, index);
      const distances = make(9, m, squaredDistance(a, b)).toRows();
      expect([...index]).toEqual(distances.map((row) => row.indexOf(Math.min(...row))));
    }
    expect(() => nearestRows(make(1, 2), make(0, 2), new Int32Array(1))).toThrow("no nearest row");
  });

  test("points may have up to 4,096 coordinates", () => {
    const [a, b] = [make(5, 4096, () => uniform() / 30), make(70, 4096, () => uniform() / 30)];
    expectEntries(evaluate("rbf", a, b).out, (i, j) => PROFILES.rbf(squaredDistance(a, b)(i, j)));
    expect(() => evaluate("rbf", make(1, 4097), make(1, 4097))).toThrow(RangeError);
  });
});
