import { cholesky, Matrix, multiply, NotPositiveDefiniteError, rowDots, withTemporaries } from "../compute/index.ts";
import type { Latent } from "./likelihoods/likelihood.ts";
import { fillMeanColumns } from "./mean.ts";
import { methods } from "./methods.ts";
import { addScaled } from "./numerics/vectors.ts";
import { covarianceOf, type Posterior, solvePosterior } from "./posterior.ts";
import { createProcess, type Process } from "./process.ts";
import { tileHeight } from "./residuals/residual.ts";
import type { Spec } from "./spec.ts";
import { unpackSummary } from "./summary.ts";

/**
 * One latent function of one target. With k = k_u(x), a = L⁻¹k and h the mean's columns:
 *
 *     mean     = aᵀw + hᵀβ
 *     variance = k(x, x) − aᵀa + aᵀB⁻¹a + rᵀ cov(β) r,      r = h − T_HA B⁻¹ a
 */
export class Predictor {
  readonly process: Process;
  readonly posterior: Posterior;
  /** [k h] times this is the mean and R r, where RᵀR = cov β. [M + P, 1 + P] */
  readonly #linear: Matrix;
  /** The features' part of the variance is Σ sign · ‖root · k‖². */
  readonly #squares: readonly Square[];

  constructor(spec: Spec, packedSummary: Float64Array) {
    this.process = createProcess(spec);
    this.posterior = solvePosterior(unpackSummary(spec, packedSummary), spec.basis.size);
    this.#linear = linearTerms(this.posterior, this.process.basis.whitener);
    this.#squares = varianceTerms(this.posterior, this.process);
  }

  /** x: centered coordinates, [n, D]. */
  latent(x: Matrix): Latent {
    const mean = new Float64Array(x.rows);
    const variance = new Float64Array(x.rows);
    for (let start = 0; start < x.rows; start += tileHeight) {
      const tile = x.block(start, 0, Math.min(tileHeight, x.rows - start), x.cols);
      const latent = withTemporaries(() => this.#latentOfTile(tile));
      mean.set(latent.mean, start);
      variance.set(latent.variance, start);
    }
    return { mean, variance };
  }

  #latentOfTile(x: Matrix): Latent {
    const { spec, kernel, basis } = this.process;
    const means = this.#linear.cols - 1;
    const columns = Matrix.temporary(x.rows, basis.size + means);
    const cross = columns.block(0, 0, x.rows, basis.size);
    basis.cross(x, cross);
    fillMeanColumns(spec.frame, x, columns.block(0, basis.size, x.rows, means));
    const linear = multiply(columns, this.#linear, { into: Matrix.temporary(x.rows, 1 + means) });

    const variance = methods[spec.method].degenerate ? new Float64Array(x.rows) : kernel.diagonal(x);
    const product = Matrix.temporary(x.rows, basis.size);
    for (const { root, sign } of this.#squares) {
      addScaled(variance, squaredNorms(multiply(cross, root.t, { b: "upper", into: product })), sign);
    }
    const ofMean = squaredNorms(linear.block(0, 1, x.rows, means));
    return {
      mean: variance.map((_, i) => spec.frame.targets[0].center + linear.get(i, 0)),
      variance: variance.map((value, i) => Math.max(0, value) + ofMean[i]),
    };
  }
}

interface Square {
  readonly root: Matrix; // lower triangular, [M, M]
  readonly sign: 1 | -1;
}

function squaredNorms(rows: Matrix): Float64Array {
  const norms = new Float64Array(rows.rows);
  rowDots(rows, rows, norms);
  return norms;
}

function linearTerms({ coefficients, meanRoot, meanInFeatures }: Posterior, whitener: Matrix): Matrix {
  const [size, means] = [whitener.rows, meanRoot.rows];
  const terms = Matrix.zeros(size + means, 1 + means);
  terms.block(0, 0, size + means, 1).copyFrom(Matrix.column(coefficients.subarray(0, -1)));
  multiply(meanInFeatures, meanRoot.t, { alpha: -1, into: terms.block(0, 1, size, means) });
  terms.block(size, 1, means, means).copyFrom(meanRoot.t);
  const featureRows = terms.block(0, 0, size, 1 + means);
  featureRows.copyFrom(multiply(whitener.t, featureRows, { a: "upper" }));
  return terms;
}

/** aᵀa − aᵀB⁻¹a is one square, at half the flops of two, unless rounding has made I − B⁻¹ indefinite. */
function varianceTerms(posterior: Posterior, { spec, basis }: Process): Square[] {
  const ofCross = (root: Matrix) => multiply(root, basis.whitener, { a: "lower", b: "lower" });
  const uncertain = (): Square => ({ root: ofCross(posterior.inverseRoot), sign: 1 });
  if (methods[spec.method].degenerate) return [uncertain()];
  const explained = covarianceOf(posterior).scale(-1);
  try {
    // Factoring in reverse order gives UᵀU with U lower triangular, so that U L⁻¹ is triangular too.
    const root = reversed(cholesky(reversed(explained.addToDiagonal(1 + 1e-13))).t);
    return [{ root: ofCross(root), sign: -1 }];
  } catch (error) {
    if (!(error instanceof NotPositiveDefiniteError)) throw error;
    return [{ root: basis.whitener, sign: -1 }, uncertain()];
  }
}

const reversed = (matrix: Matrix): Matrix => Matrix.of(matrix.toArray().reverse(), matrix.rows, matrix.cols);
