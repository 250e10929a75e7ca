import { Matrix } from "../../../../compute/index.ts";
import { addScaled } from "../../../numerics/vectors.ts";
import { type Spec, summaryWidth } from "../../../spec.ts";

/**
 * What rows say of the residual at each of n points. A set of rows with residual covariance Λ, and covariance r with
 * the point, has the regression weights g = Λ⁻¹r and leaves the variance s = ρ − gᵀr. It adds, with its weight b:
 */
export interface Correction {
  /** b (ρ/s) gᵀΦ, [n, W]. */
  readonly pulls: Matrix;
  /** b (ρ/s − 1), [n]. */
  readonly gains: Float64Array;
  /** b, [n]. */
  readonly weights: Float64Array;
}

export const correctionLength = (spec: Spec, points: number): number => points * (summaryWidth(spec) + 2);

/** Views of a reply, or of a total of replies. */
export function correctionIn(reply: Float64Array, points: number): Correction {
  return {
    gains: reply.subarray(0, points),
    weights: reply.subarray(points, 2 * points),
    pulls: Matrix.of(reply.subarray(2 * points), points, reply.length / points - 2),
  };
}

/** Adds one set's terms for one point. `regression` is gᵀΦ times some factor, of which `scale` makes (ρ/s) gᵀΦ. */
export function addCorrection(into: Correction, point: number, regression: Float64Array, terms: CorrectionTerms): void {
  const { weight = 1 } = terms;
  addScaled(into.pulls.row(point), regression, weight * terms.scale);
  into.gains[point] += weight * terms.gain;
  into.weights[point] += weight;
}

export interface CorrectionTerms {
  readonly scale: number;
  /** ρ/s − 1 */
  readonly gain: number;
  /** b. Default: 1. */
  readonly weight?: number;
}
