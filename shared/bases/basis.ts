import type { Matrix } from "../../compute/index.ts";
import type { Gradient } from "../parameters.ts";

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
