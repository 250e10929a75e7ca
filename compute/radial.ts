import { withTemporaries } from "./arena.ts";
import { run } from "./backend.ts";
import { Matrix } from "./matrix.ts";

/** In the order of `Profile` in core/core.h. */
const PROFILES = ["rbf", "matern12", "matern32", "matern52", "rq"] as const;

/** A function f of the squared distance s, with f(0) = 1. */
export type Profile = (typeof PROFILES)[number];

export interface RadialSpec {
  readonly profile: Profile;
  readonly variance: number;
  /** Of rq alone, where f = (1 + s / (2·shape))^(−shape). */
  readonly shape?: number;
}

/** Each is [n, m]. */
export interface RadialOutputs {
  /** variance·f(s) */
  readonly out: Matrix;
  /** variance·f′(s). Where that is infinite, at s = 0 for matern12, it is set to 0. */
  readonly slope?: Matrix;
  /** ∂out / ∂log(shape), written for rq alone. */
  readonly shapeSlope?: Matrix;
}

/**
 * Evaluates a profile at s = ‖aᵢ − bⱼ‖². a: [n, D], b: [m, D].
 * Where its exponential factor is below 1e-100, all outputs are exactly 0.
 */
export function radial({ profile, variance, shape }: RadialSpec, a: Matrix, b: Matrix, outputs: RadialOutputs): void {
  if (!PROFILES.includes(profile)) throw new RangeError(`There is no radial profile "${profile}".`);
  if (profile === "rq" && shape === undefined) throw new RangeError("The rq profile needs a shape.");
  const { out, slope, shapeSlope } = outputs;
  const scalars = [PROFILES.indexOf(profile), variance, shape ?? 1, slope ? 1 : 0, shapeSlope ? 1 : 0];
  run("radial", [a, b], [out, slope ?? out, shapeSlope ?? out], scalars);
}

/**
 * The gradient of Σ weight∘value with respect to the points, where `value` and `slope` come from `radial`.
 * With p = weight∘slope, adds 2 Σⱼ pᵢⱼ (aᵢ − bⱼ) to gradientA[i, :] and −2 Σᵢ pᵢⱼ (aᵢ − bⱼ) to gradientB[j, :].
 * The two gradients may be the same matrix. Returns Σ weight∘value.
 */
export function addRadialGradient(
  a: Matrix,
  b: Matrix,
  { weight, slope, value }: { weight: Matrix; slope: Matrix; value: Matrix },
  gradientA: Matrix,
  gradientB: Matrix,
): number {
  return run("addRadialGradient", [a, b, weight, slope, value], [gradientA, gradientB]);
}

/** index[i] = the row of b that is nearest to aᵢ, the first of them on a tie. */
export function nearestRows(a: Matrix, b: Matrix, index: Int32Array): void {
  if (b.rows === 0 && a.rows > 0) throw new RangeError("There is no nearest row among none.");
  withTemporaries(() => {
    const nearest = Matrix.temporary(index.length, 2);
    run("nearestRows", [a, b], [nearest]);
    for (let i = 0; i < index.length; i++) index[i] = nearest.get(i, 0);
  });
}
