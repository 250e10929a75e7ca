import { Matrix, multiply, rowDots } from "../../../../compute/index.ts";
import { targetScale } from "../../../frame.ts";
import { fillMeanColumns, meanColumnCount } from "../../../mean.ts";
import { addScaled } from "../../../numerics/vectors.ts";
import type { Process } from "../../../process.ts";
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
  /** b, or whatever else the rule totals, [n]. */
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
  into.weights[point] += terms.totalled ?? weight;
}

export interface CorrectionTerms {
  readonly scale: number;
  /** ρ/s − 1 */
  readonly gain: number;
  /** b. Default: 1. */
  readonly weight?: number;
  /** What it adds to `weights`. Default: b. */
  readonly totalled?: number;
}

/** Places to predict at, as nodes and asker both see them. */
export interface Points {
  readonly x: Matrix; // [n, D]
  /** [a h], [n, M + P]. */
  readonly columns: Matrix;
  /** The first M of the columns. */
  readonly features: Matrix;
  /** ρ = k(x, x) − aᵀa + nugget: the variance that only nearby rows can explain. */
  readonly residual: Float64Array;
  /** Keeps ρ above its own rounding, which matters where a point lies on an inducing point. */
  readonly nugget: Float64Array;
}

export function pointsAt({ spec, kernel, basis }: Process, x: Matrix): Points {
  const means = meanColumnCount(spec.mean, spec.frame);
  const columns = Matrix.zeros(x.rows, basis.size + means);
  const features = columns.block(0, 0, x.rows, basis.size);
  const cross = Matrix.temporary(x.rows, basis.size);
  basis.cross(x, cross);
  multiply(cross, basis.whitener.t, { b: "upper", into: features });
  fillMeanColumns(spec.frame, x, columns.block(0, basis.size, x.rows, means));
  const prior = kernel.diagonal(x);
  const left = rowDots(features, features).map((explained, i) => prior[i] - explained);
  const nugget = left.map((value, i) => 1e-11 * (prior[i] || targetScale(spec.frame) ** 2) + Math.max(0, -value));
  return { x, columns, features, residual: left.map((value, i) => value + nugget[i]), nugget };
}
