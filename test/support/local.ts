// Prediction from the nodes' rows: the product's on the test's thread, and the oracle's in dense algebra.
import { encodeInputs } from "../../shared/encoding.ts";
import { Forecast } from "../../shared/forecast.ts";
import { indices } from "../../shared/numerics/vectors.ts";
import { expectClose } from "./data.ts";
import { dot, factor } from "./dense.ts";

/** `points`: rows whose columns are the model's inputs, in order. */
export async function withRowsAt({ spec, summary }, federation, points, { neighbors = 500, target = 0 } = {}) {
  const cells = { values: Float64Array.from(points.flat()), width: points[0].length };
  const x = encodeInputs(spec.frame, cells, indices(0, points.length));
  const { total } = await federation.sum({ kind: "prediction", spec, count: x.rows, points: x.data, neighbors });
  return Forecast.ofEachTarget(spec, summary)[target].latents(x, total)[0];
}

export function expectLatent(actual, expected, tolerance = 1e-8) {
  for (const name of ["mean", "variance"]) {
    expectClose(
      actual[name],
      expected.map((point) => point[name]),
      tolerance,
    );
  }
}

/** a⁻¹b */
export function solve(a, b) {
  const { half } = factor(a);
  const right = half(b);
  return b.map((_, j) => dot(half(b.map((_, i) => Number(i === j))), right));
}

/** q(a, b) = k(a, Z) K_uu⁻¹ k(Z, b) */
export function lowRank(k, z, jitter = 1e-6) {
  const nugget = (jitter * z.reduce((total, point) => total + k(point, point), 0)) / z.length;
  const { half } = factor(z.map((a, i) => z.map((b, j) => k(a, b) + (i === j ? nugget : 0))));
  const features = (point) => half(z.map((inducing) => k(point, inducing)));
  return (a, b) => dot(features(a), features(b));
}
