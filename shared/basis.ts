import { Matrix, multiply } from "../compute/index.ts";
import type { Gradient } from "./hyperparameters.ts";

/** M features u of the process, with prior covariance K_uu = L Lᵀ. A row's whitened features are a = L⁻¹ k_u(x). */
export interface Basis {
  readonly size: number;
  /** L⁻¹, lower triangular, [M, M]. */
  readonly whitener: Matrix;
  /** K_fu = cov(f(x), u), [n, M]. */
  cross(x: Matrix, out: Matrix): void;
  /** As `cross`, and the way back from ∂F/∂K_fu. `out` must stay as it is until then. */
  linearize(x: Matrix, out: Matrix): (weight: Matrix, gradient: Gradient) => void;
  /** Adds the gradient that flows through L, given the symmetric Aᵀ ∂F/∂A, [M, M]. */
  addWhiteningGradient(weight: Matrix, gradient: Gradient): void;
  /** About how far rounding moves the objective, in nats, if this many rows are summed first and whitened after. */
  rawSumError(rows: number, noise: number): number;
}

/** factor · symmetric · factorᵀ for a triangular factor, as a temporary. In this order, both products need one triangle. */
export function congruence(factor: Matrix, symmetric: Matrix, triangle: "lower" | "upper"): Matrix {
  const [half, whole] = [0, 1].map(() => ({
    into: Matrix.temporary(factor.rows, factor.rows),
    only: "lower" as const,
  }));
  const lower =
    triangle === "lower"
      ? multiply(multiply(factor, symmetric, { ...half, a: "lower" }), factor.t, { ...whole, b: "upper" })
      : multiply(factor, multiply(symmetric, factor.t, { ...half, b: "lower" }), { ...whole, a: "upper" });
  return lower.mirrorLower();
}
