import { dot } from "../../../compute/index.ts";
import type { Frame } from "../../frame.ts";
import type { KernelSpec } from "../../kernels/spec.ts";
import { sum } from "../../numerics/vectors.ts";
import { fourierPrior } from "./fourier.ts";
import { bandIndex } from "./narrow-band.ts";
import { type AxisSpec, blockSize, type FeaturesSpec } from "./spec.ts";
import { latticeBlock, quadratureBlock } from "./spectral.ts";
import { splinePrior } from "./spline.ts";
import { type Factor, maternOf, spans, summandsOf } from "./summands.ts";

/** The derivatives of some objective with respect to a block's terms. An entry off the diagonal counts for both copies. */
export interface BlockWeights {
  readonly covariance?: Float64Array;
  readonly inverse?: Float64Array;
  readonly logDeterminant?: number;
}

/** One diagonal block of K = K_uu, as a list of the entries of its lower triangle that can be non-zero. */
export interface PriorBlock {
  readonly rows: Int32Array;
  readonly cols: Int32Array;
  readonly covariance: Float64Array;
  /** K⁻¹ at the same entries, which are all that tr(K⁻¹ Σ φ φᵀ) and φᵀK⁻¹φ read. */
  readonly inverse: Float64Array;
  readonly logDeterminant: number;
  /** Adds to ∂F/∂log θ. */
  pull(weights: BlockWeights, gradient: Float64Array): void;
}

export function priorBlocks(basis: FeaturesSpec, kernel: KernelSpec, frame: Frame): PriorBlock[] {
  const summands = summandsOf(kernel, frame);
  if (basis.kind === "quadrature") return [quadratureBlock(basis, summands[0][0])];
  const { kind, blocks } = basis;
  let end = 0;
  return blocks.map((axes, b) => {
    const start = end;
    end += blockSize(axes);
    if (kind !== "lattice") return kroneckerBlock(kind, axes, summands[b], start);
    const spanning = summands.filter((factors) => spans(axes, factors));
    return latticeBlock(axes, spanning, frame, start);
  });
}

/** A symmetric matrix at a block's entries, doubled off the diagonal, so that a dot product with them is a trace. */
export function gather({ rows, cols }: PriorBlock, entry: (i: number, j: number) => number): Float64Array {
  const values = new Float64Array(rows.length);
  for (let e = 0; e < values.length; e++) values[e] = (rows[e] === cols[e] ? 1 : 2) * entry(rows[e], cols[e]);
  return values;
}

/** K = ⊗ K_d for a product of Matérn kernels, one to an axis. Its inverse and determinant split by axis too. */
export function kroneckerBlock(
  kind: "spline" | "fourier",
  axes: readonly AxisSpec[],
  factors: readonly Factor[],
  start: number,
): PriorBlock {
  const priors = axes.map((axis, d) => (kind === "spline" ? splinePrior : fourierPrior)(axis, maternOf(factors[d])));
  const reaches = axes.map(({ order, size }) => (kind === "spline" ? order : size - 1));
  const { rows, cols, places } = entriesOf(axes, reaches, start);
  const size = blockSize(axes);

  function kronecker(bands: readonly Float64Array[]): Float64Array {
    const values = new Float64Array(rows.length).fill(1);
    bands.forEach((band, d) => {
      const at = places[d];
      for (let e = 0; e < values.length; e++) values[e] *= band[at[e]];
    });
    return values;
  }
  const bands = { covariance: priors.map((it) => it.covariance), inverse: priors.map((it) => it.inverse) };
  const covariance = kronecker(bands.covariance);
  const inverse = kronecker(bands.inverse);

  return {
    rows,
    cols,
    covariance,
    inverse,
    logDeterminant: sum(priors.map(({ logDeterminant }, d) => (size / axes[d].size) * logDeterminant)),
    pull(weights, gradient) {
      const { logDeterminant = 0 } = weights;
      const through = (term: keyof typeof bands, values: () => Float64Array) =>
        weights[term] ? dot(weights[term], values()) : 0;
      // K is inversely proportional to each factor's variance.
      const ofVariance =
        through("inverse", () => inverse) - through("covariance", () => covariance) - logDeterminant * size;
      factors.forEach(({ slot }, d) => {
        const slopes = priors[d].slopes();
        const along = (term: keyof typeof bands) => through(term, () => kronecker(bands[term].with(d, slopes[term])));
        gradient[slot] += ofVariance;
        gradient[slot + 1] +=
          along("covariance") + along("inverse") + (logDeterminant * slopes.logDeterminant * size) / axes[d].size;
      });
    },
  };
}

/** The lower triangle's entries, and where each axis's band holds its factor of them. */
function entriesOf(axes: readonly AxisSpec[], reaches: readonly number[], start: number) {
  const all = axes.reduce(
    (count, { size }, d) => count * (size * (2 * reaches[d] + 1) - reaches[d] * (reaches[d] + 1)),
    1,
  );
  const [rows, cols, ...places] = [0, 0, ...axes].map(() => new Int32Array((all + blockSize(axes)) / 2));
  const current = axes.map(() => 0);
  let count = 0;
  function visit(d: number, row: number, col: number): void {
    if (d === axes.length) {
      rows[count] = start + row;
      cols[count] = start + col;
      for (let axis = 0; axis < d; axis++) places[axis][count] = current[axis];
      count++;
      return;
    }
    const { size } = axes[d];
    for (let i = 0; i < size; i++) {
      const last = row === col ? i : Math.min(size - 1, i + reaches[d]);
      for (let j = Math.max(0, i - reaches[d]); j <= last; j++) {
        current[d] = bandIndex(reaches[d], i, j);
        visit(d + 1, row * size + i, col * size + j);
      }
    }
  }
  visit(0, 0, 0);
  return { rows, cols, places };
}
