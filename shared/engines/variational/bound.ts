import { dot, innerProduct, Matrix, multiply } from "../../../compute/index.ts";
import { sumOfLogs } from "../../numerics/vectors.ts";
import { covarianceOf, type Posterior, solvePosterior } from "../../posterior.ts";
import type { Spec } from "../../spec.ts";
import { type Summary, unpackSummaries } from "../../summary.ts";

/** q(u) for one latent function. Its natural parameters are a summary, of pseudo-observations in the rows' place. */
export interface Belief extends Posterior {
  readonly covariance: Matrix; // B⁻¹
}

export const beliefsFrom = (spec: Spec, q: Float64Array): Belief[] =>
  unpackSummaries(spec, q).map((summary) => {
    const posterior = solvePosterior(summary, spec.basis.size);
    return { ...posterior, covariance: covarianceOf(posterior) };
  });

/** E_q of the Gaussian log likelihood that a summary stands for. */
export function expectedLogLikelihood(summary: Summary, { coefficients, covariance }: Belief): number {
  const { gram, logDeterminant, trace, rows } = summary;
  const conflict = dot(coefficients, multiply(gram, Matrix.column(coefficients)).toArray());
  const spread = innerProduct(gram.block(0, 0, covariance.rows, covariance.rows), covariance);
  return -0.5 * (rows * Math.log(2 * Math.PI) + logDeterminant + conflict + spread + trace);
}

/** KL(N(w, B⁻¹) ‖ N(0, I)) */
export function divergence({ coefficients, covariance, inverseRoot }: Belief): number {
  const weights = coefficients.subarray(0, covariance.rows);
  return 0.5 * (covariance.trace() + dot(weights, weights) - covariance.rows) - sumOfLogs(inverseRoot.diagonal());
}
