import { Matrix, multiply, packLower, triangleLength, unpackSymmetric, withTemporaries } from "../compute/index.ts";
import { congruence } from "./bases/inducing.ts";
import { designTile, type Process } from "./process.ts";
import type { Rows } from "./rows.ts";
import { type Spec, summaryWidth } from "./spec.ts";
import { sumOfRatios } from "./vectors.ts";

/** All that the posterior needs to know of some rows. Summaries under one spec merge by addition. */
export interface Summary {
  /** T = Φᵀ Λ⁻¹ Φ with Φ = [A H y], [W, W]. */
  readonly gram: Matrix;
  /** log|Λ| */
  readonly logDeterminant: number;
  /** Σ (kᵢᵢ − aᵢᵀaᵢ) / noiseᵢ where the method pays it, and otherwise 0. */
  readonly trace: number;
  readonly rows: number;
}

/** Whitening each tile costs NM² more flops than whitening the sum, and keeps its digits when K_uu is near singular. */
export function summarize(process: Process, rows: Rows, whitenTiles: boolean): Summary {
  const { spec, kernel, basis, residual } = process;
  const whiten = whitenTiles || residual.needsWhitening;
  const gram = Matrix.zeros(summaryWidth(spec), summaryWidth(spec));
  let logDeterminant = 0;
  let priorTrace = 0;
  let count = 0;
  for (const tile of residual.tiles(rows)) {
    withTemporaries(() => {
      const { design } = designTile(process, tile, whiten, basis.cross);
      if (residual.paysTrace) priorTrace += sumOfRatios(kernel.diagonal(tile.x), design.noise);
      logDeterminant += residual.decorrelate(design);
      multiply(design.columns.t, design.columns, { into: gram, accumulate: true, only: "lower" });
      count += tile.x.rows;
    });
  }
  gram.mirrorLower();
  if (!whiten) whitenGram(gram, basis.whitener);
  const trace = residual.paysTrace ? priorTrace - gram.block(0, 0, basis.size, basis.size).trace() : 0;
  return { gram, logDeterminant, trace, rows: count };
}

function whitenGram(gram: Matrix, whitener: Matrix): void {
  const size = whitener.rows;
  const features = gram.block(0, 0, size, size);
  const others = gram.block(size, 0, gram.rows - size, size);
  withTemporaries(() => features.copyFrom(congruence(whitener, features, "lower")));
  others.copyFrom(multiply(others, whitener.t, { b: "upper" }));
  gram.mirrorLower();
}

export const packedSummaryLength = (spec: Spec): number => triangleLength(summaryWidth(spec)) + 3;

/** T's lower triangle row by row, then log|Λ|, the trace and the row count. */
export function packSummary({ gram, logDeterminant, trace, rows }: Summary): Float64Array {
  const length = triangleLength(gram.rows);
  const packed = new Float64Array(length + 3);
  packLower(gram, packed.subarray(0, length));
  packed.set([logDeterminant, trace, rows], length);
  return packed;
}

export function unpackSummary(spec: Spec, packed: Float64Array): Summary {
  const [logDeterminant, trace, rows] = packed.subarray(-3);
  return { gram: unpackSymmetric(packed.subarray(0, -3), summaryWidth(spec)), logDeterminant, trace, rows };
}
