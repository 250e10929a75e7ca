import type { Frame } from "../../frame.ts";
import type { KernelSpec } from "../../kernels/spec.ts";
import { kroneckerBlock } from "./kronecker.ts";
import { blockSize, type FeaturesSpec } from "./spec.ts";
import { latticeBlock, quadratureBlock } from "./spectral.ts";
import { spans, summandsOf } from "./summands.ts";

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
    return latticeBlock(
      axes,
      summands.filter((factors) => spans(axes, factors)),
      frame,
      start,
    );
  });
}

/** A symmetric matrix at a block's entries, doubled off the diagonal, so that a dot product with them is a trace. */
export function gather({ rows, cols }: PriorBlock, entry: (i: number, j: number) => number): Float64Array {
  const values = new Float64Array(rows.length);
  for (let e = 0; e < values.length; e++) values[e] = (rows[e] === cols[e] ? 1 : 2) * entry(rows[e], cols[e]);
  return values;
}
