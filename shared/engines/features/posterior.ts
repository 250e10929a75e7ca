import { dot, Matrix, multiply, withTemporaries } from "../../../compute/index.ts";
import { assert } from "../../errors.ts";
import { dimension } from "../../frame.ts";
import { partsOf } from "../../hyperparameters.ts";
import { createKernel } from "../../kernels/spec.ts";
import { typicalNoise } from "../../likelihoods/spec.ts";
import { sum } from "../../numerics/vectors.ts";
import { estimateMean } from "../../posterior.ts";
import type { Spec } from "../../spec.ts";
import { factorPrecision, type Precision } from "./precision.ts";
import { gather, type PriorBlock, priorBlocks } from "./prior.ts";
import type { FeaturesSpec } from "./spec.ts";
import type { Statistics } from "./statistics.ts";

export type FeatureSpec = Spec & { readonly basis: FeaturesSpec };

/** Whether the model's summary is `Statistics`, which one round gathers, and not a whitened Gram matrix. */
export const isOneRound = (spec: Spec): spec is FeatureSpec =>
  "packing" in spec.basis && spec.basis.packing !== undefined;

export function asOneRound(spec: Spec): FeatureSpec {
  assert(isOneRound(spec), "a one-round basis");
  return spec;
}

/** K⁻¹u is N(w, B⁻¹) given the mean's coefficients β. Nothing is whitened, for that would fill in the band. */
export interface FeaturePosterior {
  readonly objective: number;
  readonly blocks: readonly PriorBlock[];
  readonly precision: Precision;
  readonly weights: Float64Array;
  /** β, [P]. */
  readonly coefficients: Float64Array;
  /** R with RᵀR = cov β, [P, P]. */
  readonly meanRoot: Matrix;
  /** B⁻¹ Σ φ h / σ², [M, P]. */
  readonly meanInFeatures: Matrix;
  /** Of the objective, over all parameters. */
  gradient(): Float64Array;
}

/**
 * With A = Σ φ φᵀ, e = y − Hβ, B = K + A/σ² and w = B⁻¹ Σ φ e / σ²:
 *
 *     −2F = N log 2πσ² + log|B| − log|K| + eᵀe/σ² − wᵀB w + (N k(x, x) − tr K⁻¹A) / σ²
 */
export function solveFeatures(spec: FeatureSpec, statistics: Statistics): FeaturePosterior {
  const { basis, frame } = spec;
  const { gram, border, corner, rows } = statistics;
  const noise = typicalNoise(spec);
  const blocks = priorBlocks(basis, spec.kernel, frame);
  const precision = factorPrecision(spec, blocks, gram.scaled(1 / noise));

  const inFeatures = precision.solve(border).scale(1 / noise);
  const before = corner.clone().scale(1 / noise);
  const schur = multiply(border.t, inFeatures, { into: before.clone(), alpha: -1 / noise, accumulate: true });
  const { meanRoot, tail, quadratic } = estimateMean(schur, before);
  const weights = multiply(inFeatures, Matrix.column(tail), { alpha: -1 }).data;

  const kernel = createKernel(spec.kernel, frame);
  const anywhere = Matrix.zeros(1, dimension(frame)); // The kernel is stationary.
  const grams = blocks.map((block) => gather(block, gram.get));
  const explained = sum(blocks.map(({ inverse }, b) => dot(inverse, grams[b])));
  const unexplained = rows * withTemporaries(() => kernel.diagonal(anywhere)[0]) - explained;
  const trace = spec.method === "vfe" ? Math.max(0, unexplained) / noise : 0;
  const logRatio = precision.logDeterminant - sum(blocks.map(({ logDeterminant }) => logDeterminant));

  function gradient(): Float64Array {
    const { all, kernel: ofKernel, likelihood } = partsOf(spec);
    const { covariance, addGradient } = precision.invert();
    addGradient(weights, ofKernel);
    const paid = trace > 0 ? 0.5 / noise : 0;
    for (const [b, block] of blocks.entries()) {
      block.pull({ inverse: grams[b].map((entry) => paid * entry), logDeterminant: 0.5 }, ofKernel);
    }
    withTemporaries(() => kernel.addDiagonalGradient(anywhere, Float64Array.of(-paid * rows), ofKernel));

    // The rows' expected squared error is ‖Φ v‖² + tr B⁻¹A, with v = (w, β, −1).
    const times = (matrix: Matrix) => multiply(matrix, Matrix.column(tail)).data;
    const ofFeatures = gram.traceWith((i, j) => covariance.get(i, j) + weights[i] * weights[j]);
    const squares = ofFeatures + 2 * dot(weights, times(border)) + dot(tail, times(corner));
    likelihood[0] = 0.5 * (squares / noise + trace - rows);
    return all;
  }

  return {
    objective: statistics.logJacobian - 0.5 * (rows * Math.log(2 * Math.PI * noise) + logRatio + quadratic + trace),
    blocks,
    precision,
    weights,
    coefficients: tail.subarray(0, -1),
    meanRoot,
    meanInFeatures: inFeatures.block(0, 0, basis.size, meanRoot.rows),
    gradient,
  };
}
