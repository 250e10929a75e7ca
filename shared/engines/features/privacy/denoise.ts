import { dot, innerProduct, Matrix, multiply, packLower, unpackSymmetric } from "../../../../compute/index.ts";
import { meanUnits } from "../../../mean.ts";
import { sum } from "../../../numerics/vectors.ts";
import { offsetsOf } from "../packing.ts";
import { partsOfStatistics } from "../statistics.ts";
import { columnWeights, type ReleaseDesign } from "./release.ts";

/**
 * Turns a noisy total into the `Statistics` of imagined noise-free rows that say as much about the weights, and no
 * more. With X = [φ h], the total holds XᵀX + E and Xᵀy + e, whose entries have the known variance s².
 *
 * - E alone has eigenvalues up to 2s√W. An eigenvalue λ above that stands for d = √(λ² − 4s²W); the rest say nothing.
 * - Along its eigenvector, Xᵀy + e is d w with an error of variance σ²d + s²(1 + ‖w‖²). Noise-free rows would give that
 *   precision if their eigenvalue were d² / (d + s²(1 + ‖w‖²)/σ²).
 * - σ² is the mean squared residual, plus its standard error, so that intervals err on the wide side.
 */
export function denoise(design: ReleaseDesign, total: Float64Array): Float64Array {
  const { size } = design.basis;
  const weights = columnWeights(design);
  const noise = Math.max(1, total[total.length - 1]);
  const whole = unpackSymmetric(total.subarray(0, -1), weights.length);
  const count = weights.length - 1;
  const entriesPerRow = clearKnownZeros(design, whole);
  const { values, vectors } = symmetricEigen(whole.block(0, 0, count, count));
  const projected = multiply(vectors, whole.block(0, count, count, 1)).data;

  const signal = values.map((value) => Math.sqrt(Math.max(0, Math.max(0, value) ** 2 - 4 * noise * entriesPerRow)));
  const fitted = signal.map((d, i) => d && projected[i] / values[i]);
  const spread = 1 + dot(fitted, fitted);
  const rank = sum(signal.map(Math.sign));
  const rows = Math.max(rank + 1, Math.round(whole.get(size, size) / weights[size] ** 2));
  const residual = Math.max(0, whole.get(count, count) - dot(fitted, projected)) + Math.sqrt(2 * noise) * spread;
  const variance = residual / (rows - rank);

  // One imagined row for each eigenvector, and one more for the residual.
  const imagined = Matrix.zeros(count + 1, count + 1);
  imagined.block(0, 0, count, count).copyFrom(vectors);
  imagined.block(0, count, count, 1).copyFrom(Matrix.column(signal.map((d, i) => d && projected[i] / d)));
  imagined.scaleRows(Float64Array.of(...signal.map((d) => d / Math.sqrt(d + (noise * spread) / variance)), 0));
  imagined.set(count, count, Math.sqrt(residual));
  imagined.t.scaleRows(weights.map((weight) => 1 / weight));
  return statisticsOf(design, imagined, rows);
}

/** Splines that do not overlap have a product of 0, whatever the noise says. Returns how many entries a row keeps. */
function clearKnownZeros({ basis }: ReleaseDesign, whole: Matrix): number {
  if (basis.kind !== "spline" || basis.blocks.length > 1) return whole.rows - 1;
  const offsets = new Set(offsetsOf({ ...basis, packing: "band" }));
  for (let i = 0; i < basis.size; i++)
    for (let j = 0; j < basis.size; j++) if (!offsets.has(Math.abs(i - j))) whole.set(i, j, 0);
  return whole.rows - 1 - basis.size + Math.min(basis.size, 2 * offsets.size + 1);
}

/** `imagined` holds [φ 1 x y]. A zero mean has no use for the constant. */
function statisticsOf(design: ReleaseDesign, imagined: Matrix, rows: number): Float64Array {
  const { size } = design.basis;
  const units = meanUnits(design.mean, design.frame);
  const features = imagined.block(0, 0, imagined.rows, size);
  const others = Matrix.zeros(imagined.rows, units.length + 1);
  others
    .block(0, 0, others.rows, units.length)
    .copyFrom(imagined.block(0, size, others.rows, units.length))
    .t.scaleRows(units);
  others.block(0, units.length, others.rows, 1).copyFrom(imagined.block(0, imagined.cols - 1, others.rows, 1));

  const parts = partsOfStatistics(design);
  packLower(multiply(features.t, features), parts.gram);
  multiply(features.t, others, { into: parts.border });
  packLower(multiply(others.t, others), parts.corner);
  parts.rows[0] = rows;
  return parts.packed;
}

/** Of a small symmetric matrix, by cyclic Jacobi rotations. The eigenvectors are the rows of `vectors`. */
export function symmetricEigen(matrix: Matrix): { values: Float64Array; vectors: Matrix } {
  const size = matrix.rows;
  const [a, vectors] = [matrix.clone(), Matrix.identity(size)];
  const negligible = (1e-13 * Math.sqrt(innerProduct(a, a))) / size;
  for (let hasTurned = true; hasTurned; ) {
    hasTurned = false;
    for (let p = 0; p < size; p++) {
      for (let q = p + 1; q < size; q++) {
        if (!(Math.abs(a.get(p, q)) > negligible)) continue;
        hasTurned = true;
        const angle = 0.5 * Math.atan((2 * a.get(p, q)) / (a.get(p, p) - a.get(q, q)));
        for (const rows of [a, a.t, vectors]) rotate(rows, p, q, angle);
      }
    }
  }
  return { values: a.diagonal(), vectors };
}

function rotate({ data, cols, rowStride, colStride }: Matrix, p: number, q: number, angle: number): void {
  const [cos, sin] = [Math.cos(angle), Math.sin(angle)];
  for (let j = 0, i = p * rowStride, k = q * rowStride; j < cols; j++, i += colStride, k += colStride) {
    const first = data[i];
    data[i] = cos * first + sin * data[k];
    data[k] = cos * data[k] - sin * first;
  }
}
