import {
  cholesky,
  Matrix,
  multiply,
  NotPositiveDefiniteError,
  rowDots,
  withTemporaries,
} from "../../../compute/index.ts";
import { targetScale } from "../../frame.ts";
import { latentSpecs } from "../../latents.ts";
import type { Latent } from "../../likelihoods/likelihood.ts";
import { fillMeanColumns, meanUnits } from "../../mean.ts";
import { addScaled } from "../../numerics/vectors.ts";
import { covarianceOf, type Posterior, project, solvePosterior } from "../../posterior.ts";
import type { Process } from "../../process.ts";
import { tileHeight } from "../../residual.ts";
import type { Spec } from "../../spec.ts";
import { type Summary, summaryOfTarget, unpackSummaries } from "../../summary.ts";
import type { Component, Predictor } from "../engine.ts";
import { byBestNode, byNearestRows, corrected, type LocalRule } from "./local/combine.ts";
import { correctionIn, pointsAt } from "./local/correction.ts";
import { createProcess, methodOf } from "./methods.ts";

/**
 * One latent function of one target. With k = k_u(x), a = L⁻¹k and h the mean's columns:
 *
 *     mean     = aᵀw + hᵀβ
 *     variance = k(x, x) − aᵀa + aᵀB⁻¹a + rᵀ cov(β) r,      r = h − T_HA B⁻¹ a
 */
export class WhitenedPredictor implements Predictor {
  readonly #process: Process;
  readonly #posterior: Posterior;
  readonly #local: { readonly rule: LocalRule; readonly target: number };
  /** [k h] times this is the mean and R r, where RᵀR = cov β. [M + P, 1 + P] */
  readonly #linear: Matrix;
  /** The features' part of the variance is Σ sign · ‖root · k‖². */
  readonly #squares: readonly Square[];

  /** `target`: its place among the targets that the nodes' corrections hold. */
  constructor(process: Process, summary: Summary, rule: LocalRule, target: number) {
    this.#process = process;
    this.#posterior = solvePosterior(summary, process.basis.size);
    this.#local = { rule, target };
    this.#linear = linearTerms(this.#posterior, process.basis.whitener);
    this.#squares = varianceTerms(this.#posterior, process);
  }

  latent(x: Matrix, local?: Float64Array): Latent {
    if (local?.length) {
      const { rule, target } = this.#local;
      const correction = correctionIn(local, x.rows);
      return withTemporaries(() => corrected(rule, this.#posterior, pointsAt(this.#process, x), correction, target));
    }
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

  joint(x: Matrix) {
    const { kernel, isDegenerate } = this.#process;
    const { columns, features } = withTemporaries(() => pointsAt(this.#process, x));
    const { root } = project(this.#posterior, columns, Matrix.zeros(x.rows, columns.cols));
    return { root, residual: isDegenerate ? undefined : { kernel, features } };
  }

  describe(center: number, stretch: number) {
    const { spec, basis, isDegenerate } = this.#process;
    const { size } = basis;
    const units = meanUnits(spec.mean, spec.frame);
    // A row for each weight and each of the mean's coefficients, in the data's units.
    const width = size + units.length;
    const picks = Matrix.identity(width);
    picks.block(size, size, units.length, units.length).scaleRows(units);
    const { mean, root } = project(this.#posterior, picks, Matrix.zeros(width, width));
    return {
      kernelTerms: spec.kernel,
      mean: {
        kind: spec.mean,
        coefficients: Array.from(mean.subarray(size), (value, j) => value / stretch + (j === 0 ? center : 0)),
      },
      posterior: {
        whitener: basis.whitener.toRows(),
        weights: Array.from(mean.subarray(0, size), (weight) => weight / stretch),
        covariance: multiply(root, root.t, { alpha: stretch ** -2 }).toRows(),
        residualWeight: isDegenerate ? 0 : stretch ** -2,
      },
    };
  }

  #latentOfTile(x: Matrix): Latent {
    const { spec, kernel, basis, isDegenerate } = this.#process;
    const means = this.#linear.cols - 1;
    const columns = Matrix.temporary(x.rows, basis.size + means);
    const cross = columns.block(0, 0, x.rows, basis.size);
    basis.cross(x, cross);
    fillMeanColumns(spec.frame, x, columns.block(0, basis.size, x.rows, means));
    const linear = multiply(columns, this.#linear, { into: Matrix.temporary(x.rows, 1 + means) });

    const variance = isDegenerate ? new Float64Array(x.rows) : kernel.diagonal(x);
    const product = Matrix.temporary(x.rows, basis.size);
    for (const { root, sign } of this.#squares) {
      addScaled(variance, squaredNorms(multiply(cross, root.t, { b: "upper", into: product })), sign);
    }
    const ofMean = squaredNorms(linear.block(0, 1, x.rows, means));
    return {
      mean: variance.map((_, i) => linear.get(i, 0)),
      variance: variance.map((value, i) => Math.max(0, value) + ofMean[i]),
    };
  }
}

const predictorOf = (spec: Spec, summary: Summary, target: number): Predictor => {
  const { local } = methodOf(spec);
  const rule = spec.isCalibrated && local === byNearestRows ? byBestNode : local;
  return new WhitenedPredictor(createProcess(spec), summary, rule, target);
};

/** Each latent function of each target, as a model of its own. Further targets were rescaled to match the first. */
export function whitenedComponents(spec: Spec, packed: Float64Array, predictorFor = predictorOf): Component[][] {
  const { frame } = spec;
  const summaries = unpackSummaries(spec, packed);
  return frame.targets.map((target, q) =>
    latentSpecs(spec).map((latent, j) => {
      const alone: Spec = {
        ...latent,
        frame: { ...frame, targets: [{ ...target, center: 0, scale: targetScale(frame) }] },
        likelihood: { kind: "gaussian", values: { noise: [1] } },
      };
      return {
        predictor: predictorFor(alone, summaryOfTarget(summaries[j], frame.targets.length, q), q),
        center: j === 0 ? target.center : 0,
        stretch: targetScale(frame) / target.scale,
      };
    }),
  );
}

interface Square {
  readonly root: Matrix; // lower triangular, [M, M]
  readonly sign: 1 | -1;
}

const squaredNorms = (rows: Matrix): Float64Array => rowDots(rows, rows);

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
function varianceTerms(posterior: Posterior, { basis, isDegenerate }: Process): Square[] {
  const ofCross = (root: Matrix) => multiply(root, basis.whitener, { a: "lower", b: "lower" });
  const uncertain = (): Square => ({ root: ofCross(posterior.inverseRoot), sign: 1 });
  if (isDegenerate) return [uncertain()];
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
