import { type Matrix, rowDots, withTemporaries } from "../../compute/index.ts";
import type { Latent } from "../likelihoods/likelihood.ts";
import { methods } from "../methods.ts";
import type { Posterior } from "../posterior.ts";
import type { Predictor } from "../predictor.ts";
import { project } from "../projection.ts";
import type { Correction } from "./correction.ts";
import { type Points, pointsAt } from "./points.ts";

/** The total evidence on one target: its pulls on [a h], and on y. */
interface Total {
  readonly onColumns: Matrix;
  readonly onTarget: Float64Array;
  readonly gains: Float64Array;
}

/** The latent function at x, given the global posterior and the sum of the nodes' evidence. */
export function sharpen({ process, posterior }: Predictor, x: Matrix, correction: Correction, target: number): Latent {
  return withTemporaries(() => {
    const points = pointsAt(process, x);
    const { local } = methods[process.spec.method];
    const shares = correction.weights.map((weight) => (local === "product" && weight > 1e-300 ? 1 / weight : 1));
    const pulls = correction.pulls.clone().scaleRows(shares);
    const total = {
      onColumns: pulls.block(0, 0, x.rows, points.columns.cols),
      onTarget: pulls.block(0, points.columns.cols + target, x.rows, 1).toArray(),
      gains: correction.gains.map((gain, i) => gain * shares[i]),
    };
    return (local === "augmented" ? augment : condition)(posterior, points, total);
  });
}

/**
 * Sets of rows are independent given the features and the point's own residual. With t = 1 + gain and
 * e = [a h] − pull / t, the mean is pull_y / t + eᵀ(w, β), and the variance ρ/t + eᵀ cov(w, β) e.
 */
function condition(posterior: Posterior, { columns, residual }: Points, total: Total): Latent {
  const shrink = total.gains.map((gain) => 1 / (1 + gain));
  const { mean, root } = project(posterior, columns.addScaled(total.onColumns.scaleRows(shrink), -1));
  return {
    mean: mean.map((value, i) => value + shrink[i] * total.onTarget[i]),
    variance: dots(root, root).map((value, i) => value + shrink[i] * residual[i]),
  };
}

/** The point joins the inducing points, which borders B with one row (Quiñonero-Candela and Rasmussen, 2005). */
function augment(posterior: Posterior, { columns, residual }: Points, total: Total): Latent {
  const [own, border] = [project(posterior, columns), project(posterior, total.onColumns)];
  // The pivot is at least 1 unless rows answer that the summary does not count.
  const pivots = dots(border.root, border.root).map((known, i) => 1 + Math.max(0, total.gains[i] - known));
  const loads = dots(own.root, border.root).map((shared, i) => Math.sqrt(residual[i]) - shared);
  return {
    mean: own.mean.map((value, i) => value + (loads[i] * (total.onTarget[i] - border.mean[i])) / pivots[i]),
    variance: dots(own.root, own.root).map((value, i) => value + loads[i] ** 2 / pivots[i]),
  };
}

const dots = (a: Matrix, b: Matrix) => rowDots(a, b, new Float64Array(a.rows));
