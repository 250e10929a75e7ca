import { Matrix } from "../../../compute/index.ts";
import type { Matern } from "./axis.ts";
import { BandFactor, type BandMatrix } from "./band.ts";
import { Wide, type WideArray } from "./double-double.ts";
import { bandIndex, NarrowFactor, traceOfProduct } from "./narrow-band.ts";
import type { FeatureSpec } from "./posterior.ts";
import { gather, type PriorBlock } from "./prior.ts";
import { type AxisSpec, isLine } from "./spec.ts";
import { splineCovariance } from "./spline.ts";
import { maternOf, summandsOf } from "./summands.ts";

/** B = K + Σ φ φᵀ / σ², factored. */
export interface Precision {
  readonly logDeterminant: number;
  /** C · right, for some C with CᵀC = B⁻¹. */
  whiten(right: Matrix): Matrix;
  solve(right: Matrix): Matrix;
  invert(): {
    /** B⁻¹ within the band. */
    readonly covariance: BandMatrix;
    /** Adds −½ tr((B⁻¹ + w wᵀ) ∂K/∂log θ). */
    addGradient(weights: Float64Array, gradient: Float64Array): void;
  };
}

/** `data` is Σ φ φᵀ / σ², and is overwritten. */
export function factorPrecision(
  { basis, kernel, frame }: FeatureSpec,
  blocks: readonly PriorBlock[],
  data: BandMatrix,
): Precision {
  if (!isLine(basis)) return bandPrecision(data, blocks);
  return linePrecision(data, basis.blocks[0][0], maternOf(summandsOf(kernel, frame)[0][0]));
}

function bandPrecision(data: BandMatrix, blocks: readonly PriorBlock[]): Precision {
  for (const { rows, cols, covariance } of blocks) {
    for (let e = 0; e < rows.length; e++) data.add(rows[e], cols[e], covariance[e]);
  }
  const factor = new BandFactor(data);
  return {
    logDeterminant: factor.logDeterminant,
    whiten: (right) => factor.whiten(right),
    solve: (right) => factor.solve(right),
    invert() {
      const covariance = factor.inverse();
      function addGradient(w: Float64Array, gradient: Float64Array): void {
        const weight = (i: number, j: number) => -0.5 * (covariance.get(i, j) + w[i] * w[j]);
        for (const block of blocks) block.pull({ covariance: gather(block, weight) }, gradient);
      }
      return { covariance, addGradient };
    },
  };
}

/** For splines on a single input, where the grid may be thousands of times finer than the lengthscale. */
function linePrecision(data: BandMatrix, axis: AxisSpec, kernel: Matern): Precision {
  const { size, order } = axis;
  const value = new Wide();
  function update(band: WideArray, change: (i: number, j: number) => void): WideArray {
    for (let i = 0; i < size; i++) {
      for (let j = Math.max(0, i - order); j <= i; j++) {
        value.load(band, bandIndex(order, i, j));
        change(i, j);
        value.store(band, bandIndex(order, i, j));
      }
    }
    return band;
  }
  const precision = update(splineCovariance(axis, kernel), (i, j) => value.add(data.get(i, j), 0));
  const factor = new NarrowFactor(precision, order);

  return {
    logDeterminant: factor.logDeterminant,
    whiten: (right) => byColumn(right, (column) => factor.whiten(column)),
    solve: (right) => byColumn(right, (column) => factor.solve(column)),
    invert() {
      const covariance = data.scaled(0);
      const inverse = update(factor.inverse(), (i, j) => covariance.add(i, j, value.high));
      function addGradient(w: Float64Array, gradient: Float64Array): void {
        const weight = update(structuredClone(inverse), (i, j) => value.addProduct(w[i], 0, w[j], 0));
        gradient[0] += 0.5 * traceOfProduct(weight, splineCovariance(axis, kernel), order);
        gradient[1] -= 0.5 * traceOfProduct(weight, splineCovariance(axis, kernel, true), order);
      }
      return { covariance, addGradient };
    },
  };
}

function byColumn(matrix: Matrix, map: (column: Float64Array) => Float64Array): Matrix {
  const mapped = Matrix.zeros(matrix.cols, matrix.rows);
  for (let j = 0; j < matrix.cols; j++) mapped.row(j).set(map(matrix.block(0, j, matrix.rows, 1).toArray()));
  return mapped.t;
}
