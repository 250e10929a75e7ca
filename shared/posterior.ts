import { cholesky, dot, invertLower, Matrix, multiply, withTemporaries } from "../compute/index.ts";
import { sumOfLogs } from "./numerics/vectors.ts";
import type { Adjoint } from "./residual.ts";
import type { Spec } from "./spec.ts";
import { type Summary, summaryOfTarget } from "./summary.ts";

/** Whitened features are N(w, B⁻¹) given the mean's coefficients β, where B = I + T_AA and β is the GLS estimate. */
export interface Posterior {
  /** The bound or log evidence at the estimate of β, in nats. */
  readonly objective: number;
  /** v = (w, β, −1), [W]. */
  readonly coefficients: Float64Array;
  /** Lower triangular C with CᵀC = B⁻¹, [M, M]. */
  readonly inverseRoot: Matrix;
  /** R with RᵀR = cov β, [P, P]. */
  readonly meanRoot: Matrix;
  /** B⁻¹ T_AH, [M, P]: what the features would make of each mean column. */
  readonly meanInFeatures: Matrix;
}

/** For a summary with one target. */
export function solvePosterior({ gram, logDeterminant, trace, rows }: Summary, size: number): Posterior {
  const others = gram.rows - size; // the P mean columns and y
  const means = others - 1;
  const inverseRoot = withTemporaries(() => {
    const precision = Matrix.temporary(size, size)
      .copyFrom(gram.block(0, 0, size, size))
      .addToDiagonal(1);
    return invertLower(cholesky(precision, precision));
  });

  // With the features integrated out, what remains of [H y] is the Schur complement [H y]ᵀ (Λ + A Aᵀ)⁻¹ [H y].
  const projected = multiply(inverseRoot, gram.block(0, size, size, others), { a: "lower" });
  const before = gram.block(size, size, others, others);
  const schur = multiply(projected.t, projected, { into: before.clone(), alpha: -1, accumulate: true });
  const { meanRoot, tail, quadratic } = estimateMean(schur, before);

  const inFeatures = multiply(inverseRoot.t, projected, { a: "upper" });
  const coefficients = new Float64Array(gram.rows);
  coefficients.set(multiply(inFeatures, Matrix.column(tail), { alpha: -1 }).toArray());
  coefficients.set(tail, size);

  const logDeterminants = logDeterminant - 2 * sumOfLogs(inverseRoot.diagonal());
  return {
    objective: -0.5 * (rows * Math.log(2 * Math.PI) + logDeterminants + quadratic + trace),
    coefficients,
    inverseRoot,
    meanRoot,
    meanInFeatures: inFeatures.block(0, 0, size, means),
  };
}

/** Least squares on what the features leave of the Gram matrix `before` of [H y]. `tail` is (β, −1). */
export function estimateMean(schur: Matrix, before: Matrix) {
  const means = schur.rows - 1;
  const meanRoot = inverseRootOfIndependentColumns(schur.block(0, 0, means, means), before.diagonal());
  const explained = multiply(meanRoot, schur.block(0, means, means, 1));
  return {
    meanRoot,
    tail: Float64Array.of(...multiply(meanRoot.t, explained).toArray(), -1),
    quadratic: schur.get(means, means) - dot(explained.toArray(), explained.toArray()),
  };
}

/** Each target's posterior. They share B. */
export const solveTargets = ({ frame: { targets }, basis }: Spec, summary: Summary): Posterior[] =>
  targets.map((_, q) => solvePosterior(summaryOfTarget(summary, targets.length, q), basis.size));

/** B⁻¹ */
export const covarianceOf = ({ inverseRoot }: Posterior): Matrix =>
  multiply(inverseRoot.t, inverseRoot, { a: "upper", b: "lower", only: "lower" }).mirrorLower();

export function adjointOf(posteriors: readonly Posterior[]): Adjoint {
  const targets = posteriors.length;
  const shared = posteriors[0].coefficients.length - 1;
  const coefficients = Matrix.zeros(shared + targets, targets);
  posteriors.forEach((posterior, q) => {
    coefficients.block(0, q, shared, 1).copyFrom(Matrix.column(posterior.coefficients.subarray(0, shared)));
  });
  coefficients.block(shared, 0, targets, targets).addToDiagonal(-1);
  return { covariance: covarianceOf(posteriors[0]), coefficients: coefficients.scale(1 / Math.sqrt(targets)) };
}

/**
 * Gram–Schmidt under the inner product `gram`. A column that earlier ones explain, to within the rounding of its
 * original `size`, keeps a zero row and so a zero coefficient.
 */
function inverseRootOfIndependentColumns(gram: Matrix, sizes: Float64Array): Matrix {
  const count = gram.rows;
  const root = Matrix.zeros(count, count);
  for (let j = 0; j < count; j++) {
    const overlaps = multiply(root, gram.block(0, j, count, 1));
    const pivot = gram.get(j, j) - dot(overlaps.toArray(), overlaps.toArray());
    if (!(pivot > 1e-13 * sizes[j])) continue;
    const row = multiply(overlaps.t, root, { alpha: -1 });
    row.set(0, j, 1);
    root.block(j, 0, 1, count).copyFrom(row.scale(1 / Math.sqrt(pivot)));
  }
  return root;
}

/**
 * The posterior of e·(w, β) for each row e = [a h] of `columns` [n, M + P]: its mean, and G with G Gᵀ its covariance.
 *
 *     G = [ A Cᵀ   (H − A B⁻¹T_AH) Rᵀ ],      CᵀC = B⁻¹,   RᵀR = cov β
 */
export function project(
  { coefficients, inverseRoot, meanRoot, meanInFeatures }: Posterior,
  columns: Matrix,
  root = Matrix.temporary(columns.rows, columns.cols),
): { mean: Float64Array; root: Matrix } {
  const [n, size, means] = [columns.rows, inverseRoot.rows, meanRoot.rows];
  const features = columns.block(0, 0, n, size);
  const unexplained = columns.block(0, size, n, means).clone();
  multiply(features, meanInFeatures, { into: unexplained, alpha: -1, accumulate: true });
  multiply(features, inverseRoot.t, { b: "upper", into: root.block(0, 0, n, size) });
  multiply(unexplained, meanRoot.t, { into: root.block(0, size, n, means) });
  return { mean: multiply(columns, Matrix.column(coefficients.subarray(0, -1))).data, root };
}
