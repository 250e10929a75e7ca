import { Matrix, multiply, rowDots, withTemporaries } from "../../../compute/index.ts";
import type { Kernel } from "../../kernels/kernel.ts";
import { createKernel } from "../../kernels/spec.ts";
import type { Latent } from "../../likelihoods/likelihood.ts";
import { fillMeanColumns, meanUnits } from "../../mean.ts";
import type { Predictor } from "../engine.ts";
import type { BandMatrix } from "./band.ts";
import { covarianceMap } from "./basis.ts";
import { type FeatureMap, fillDense } from "./map.ts";
import { offsetsOf } from "./packing.ts";
import { type FeaturePosterior, type FeatureSpec, solveFeatures } from "./posterior.ts";
import { factorPrecision } from "./precision.ts";
import { featureTileHeight, unpackStatistics } from "./statistics.ts";

/**
 * For a one-round model. With V = B⁻¹ − K⁻¹, of which splines read only a few entries:
 *
 *     mean     = φᵀw + hᵀβ
 *     variance = k(x, x) + φᵀV φ + rᵀ cov(β) r,      r = h − (B⁻¹ Σ φ h / σ²)ᵀ φ
 */
export class FeaturePredictor implements Predictor {
  readonly spec: FeatureSpec;
  readonly posterior: FeaturePosterior;
  /** V, or B⁻¹ where the process is nothing but its features. */
  readonly quadratic: BandMatrix;
  readonly #map: FeatureMap;
  /** k, unless the process is nothing but its features. */
  readonly #prior: Kernel | undefined;
  /** φ and h times these add up to the mean and R r, where RᵀR = cov β. [M, 1 + P] and [P, 1 + P] */
  readonly #ofFeatures: Matrix;
  readonly #ofMean: Matrix;

  constructor(spec: FeatureSpec, packed: Float64Array) {
    this.spec = spec;
    this.#map = covarianceMap(spec.basis, spec.kernel, spec.frame);
    this.#prior = spec.method === "sor" ? undefined : createKernel(spec.kernel, spec.frame);
    this.posterior = solveFeatures(spec, unpackStatistics(spec, packed));
    const { precision, blocks, weights, coefficients, meanRoot, meanInFeatures } = this.posterior;
    this.quadratic = precision.invert().covariance;
    for (const { rows, cols, inverse } of this.#prior ? blocks : []) {
      for (let e = 0; e < rows.length; e++) this.quadratic.add(rows[e], cols[e], -inverse[e]);
    }
    this.quadratic.diagonalBlock(0).mirrorLower();
    this.#ofFeatures = beside(weights, multiply(meanInFeatures, meanRoot.t, { alpha: -1 }));
    this.#ofMean = beside(coefficients, meanRoot.t);
  }

  latent(x: Matrix): Latent {
    const [mean, variance] = [new Float64Array(x.rows), new Float64Array(x.rows)];
    const height = featureTileHeight(this.#map.width);
    for (let start = 0; start < x.rows; start += height) {
      const tile = x.block(start, 0, Math.min(height, x.rows - start), x.cols);
      withTemporaries(() => this.#fillTile(tile, mean.subarray(start), variance.subarray(start)));
    }
    return { mean, variance };
  }

  /** For the rows together: A [n, M] with A Aᵀ = Φ K⁻¹Φᵀ, and G [n, M + P] with G Gᵀ the rest of their covariance. */
  joint(x: Matrix) {
    const { spec } = this;
    const { precision, blocks, meanRoot, meanInFeatures } = this.posterior;
    const [size, means] = [this.#map.size, meanRoot.rows];
    const [phi, unexplained, root] = [size, means, size + means].map((cols) => Matrix.zeros(x.rows, cols));
    withTemporaries(() => fillDense(this.#map, x, phi));
    fillMeanColumns(spec.frame, x, unexplained);
    multiply(phi, meanInFeatures, { alpha: -1, into: unexplained, accumulate: true });
    root.block(0, 0, x.rows, size).copyFrom(precision.whiten(phi.t).t);
    multiply(unexplained, meanRoot.t, { into: root.block(0, size, x.rows, means) });
    if (!this.#prior) return { root };
    const features = factorPrecision(spec, blocks, this.quadratic.scaled(0)).whiten(phi.t).t;
    return { root, residual: { kernel: this.#prior, features } };
  }

  /** As `featurePosterior` in shared/description.ts has it. */
  describe(center: number) {
    const { spec, posterior, quadratic } = this;
    const units = meanUnits(spec.mean, spec.frame);
    const root = posterior.meanRoot.t.clone().scaleRows(units);
    const offsets = offsetsOf(spec.basis);
    const featurePosterior = {
      weights: Array.from(posterior.weights),
      offsets,
      quadratic: Array.from(posterior.weights, (_, i) =>
        offsets.filter((offset) => offset <= i).map((offset) => quadratic.get(i, i - offset)),
      ),
      meanInFeatures: posterior.meanInFeatures.toRows().map((row) => row.map((value, j) => value / units[j])),
      meanCovariance: multiply(root, root.t).toRows(),
      residualWeight: this.#prior ? 1 : 0,
    };
    const coefficients = Array.from(units, (unit, j) => unit * posterior.coefficients[j] + (j === 0 ? center : 0));
    return { kernelTerms: spec.kernel, mean: { kind: spec.mean, coefficients }, featurePosterior };
  }

  #fillTile(x: Matrix, mean: Float64Array, variance: Float64Array): void {
    const { frame } = this.spec;
    const h = Matrix.temporary(x.rows, this.#ofMean.rows);
    fillMeanColumns(frame, x, h);
    const linear = multiply(h, this.#ofMean);
    const squares = this.#addFeatures(x, linear);
    const prior = this.#prior?.diagonal(x);
    for (let i = 0; i < x.rows; i++) {
      mean[i] = linear.get(i, 0);
      variance[i] = Math.max(0, (prior?.[i] ?? 0) + squares[i]);
      for (let j = 1; j < linear.cols; j++) variance[i] += linear.get(i, j) ** 2;
    }
  }

  /** Adds the features' part to `linear`, and returns φᵀV φ. */
  #addFeatures(x: Matrix, linear: Matrix): Float64Array {
    const { size, width } = this.#map;
    const values = Matrix.temporary(x.rows, width);
    const places = new Int32Array(width < size ? x.rows * width : 0);
    this.#map.fill(x, values, places);
    const squares = new Float64Array(x.rows);
    if (width === size) {
      multiply(values, this.#ofFeatures, { into: linear, accumulate: true });
      const pulled = multiply(values, this.quadratic.diagonalBlock(0), { into: Matrix.temporary(x.rows, size) });
      return rowDots(pulled, values, squares);
    }
    const [{ data }, { get }] = [values, this.quadratic];
    for (let i = 0; i < x.rows; i++) {
      for (let a = i * width; a < (i + 1) * width; a++) {
        for (let j = 0; j < linear.cols; j++)
          linear.data[i * linear.cols + j] += data[a] * this.#ofFeatures.get(places[a], j);
        for (let b = i * width; b <= a; b++)
          squares[i] += (a === b ? 1 : 2) * data[a] * data[b] * get(places[a], places[b]);
      }
    }
    return squares;
  }
}

function beside(column: Float64Array, rest: Matrix): Matrix {
  const joined = Matrix.zeros(rest.rows, 1 + rest.cols);
  joined.block(0, 0, rest.rows, 1).copyFrom(Matrix.column(column));
  joined.block(0, 1, rest.rows, rest.cols).copyFrom(rest);
  return joined;
}
