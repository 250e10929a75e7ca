import { type Matrix, rowDots } from "../../../../compute/index.ts";
import type { Latent } from "../../../likelihoods/likelihood.ts";
import { type Posterior, project } from "../../../posterior.ts";
import type { Process } from "../../../process.ts";
import type { Rows } from "../../../rows.ts";
import type { Correction, Points } from "./correction.ts";
import { addNearest } from "./nearest.ts";
import { addEveryTile, addOwnBlocks, asFeature } from "./tiles.ts";

/** The total correction of one target: its pulls on [a h], and on y. */
interface Total {
  readonly onColumns: Matrix;
  readonly onTarget: Float64Array;
  readonly gains: Float64Array;
  readonly weights: Float64Array;
}

/** Which of a node's rows speak of a point, and how the total of what they say changes the global posterior. */
export interface LocalRule {
  gather(process: Process, rows: Rows, points: Points, into: Correction, neighbors: number): void;
  combine(posterior: Posterior, points: Points, total: Total): Latent;
  /** The sets' weights are scaled to sum to one. */
  readonly normalizes?: boolean;
}

export const byNearestRows: LocalRule = { gather: addNearest, combine: condition };
export const byBestNode: LocalRule = { gather: addNearest, combine: conditionWarily };
export const byOwnBlock: LocalRule = { gather: addOwnBlocks, combine: condition };
export const byAugmenting: LocalRule = {
  gather: (process, rows, points, into) => addEveryTile(process, rows, points, into, asFeature),
  combine: augment,
};

/** The latent function of one target at the points, given the sum of the nodes' corrections. */
export function corrected(
  rule: LocalRule,
  posterior: Posterior,
  points: Points,
  correction: Correction,
  target: number,
): Latent {
  const { rows, cols } = points.columns;
  const shares = correction.weights.map((weight) => (rule.normalizes && weight > 1e-300 ? 1 / weight : 1));
  const pulls = correction.pulls.clone().scaleRows(shares);
  return rule.combine(posterior, points, {
    onColumns: pulls.block(0, 0, rows, cols),
    onTarget: pulls.block(0, cols + target, rows, 1).toArray(),
    gains: correction.gains.map((gain, i) => gain * shares[i]),
    weights: correction.weights,
  });
}

/**
 * Sets of rows are independent given the features and the point's own residual. With t = 1 + gain and
 * e = [a h] − pull / t, the mean is pull_y / t + eᵀ(w, β), and the variance ρ/t + eᵀ cov(w, β) e.
 */
export function condition(posterior: Posterior, { columns, residual }: Points, total: Total): Latent {
  const shrink = total.gains.map((gain) => 1 / (1 + gain));
  const { mean, root } = project(posterior, columns.addScaled(total.onColumns.scaleRows(shrink), -1));
  return {
    mean: mean.map((value, i) => value + shrink[i] * total.onTarget[i]),
    variance: rowDots(root, root).map((value, i) => value + shrink[i] * residual[i]),
  };
}

/**
 * Nodes whose rows lie among each other's err alike, so their gains do not add up. This keeps the mean, and takes ρ/t
 * from the node that knows the point best: t = 1 + Σ gain² / Σ gain. Validation, one node at a time, sees the same.
 */
function conditionWarily(posterior: Posterior, points: Points, total: Total): Latent {
  const { mean, variance } = condition(posterior, points, total);
  const { gains, weights: squares } = total;
  const unexplained = (i: number) => (gains[i] > 0 ? 1 / (1 + squares[i] / gains[i]) - 1 / (1 + gains[i]) : 0);
  return { mean, variance: variance.map((value, i) => value + Math.max(0, unexplained(i)) * points.residual[i]) };
}

/** The point joins the inducing points, which borders B with one row (Quiñonero-Candela and Rasmussen, 2005). */
function augment(posterior: Posterior, { columns, residual }: Points, total: Total): Latent {
  const [own, border] = [project(posterior, columns), project(posterior, total.onColumns)];
  // The pivot is at least 1 unless rows answer that the summary does not count.
  const pivots = rowDots(border.root, border.root).map((known, i) => 1 + Math.max(0, total.gains[i] - known));
  const loads = rowDots(own.root, border.root).map((shared, i) => Math.sqrt(residual[i]) - shared);
  return {
    mean: own.mean.map((value, i) => value + (loads[i] * (total.onTarget[i] - border.mean[i])) / pivots[i]),
    variance: rowDots(own.root, own.root).map((value, i) => value + loads[i] ** 2 / pivots[i]),
  };
}
