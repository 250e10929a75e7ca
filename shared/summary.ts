import { Matrix, multiply, packLower, triangleLength, unpackSymmetric, withTemporaries } from "../compute/index.ts";
import { congruence } from "./basis.ts";
import { latentCount } from "./likelihoods/spec.ts";
import { concatenate, sumOfRatios } from "./numerics/vectors.ts";
import { designTile, type Process } from "./process.ts";
import type { Rows } from "./rows.ts";
import { type Spec, summaryWidth } from "./spec.ts";

/** All that the posterior needs to know of some rows. Summaries under one spec merge by addition. */
export interface Summary {
  /** T = Φᵀ Λ⁻¹ Φ with Φ = [A H Y], [W, W]. */
  readonly gram: Matrix;
  /** log|Λ|, in the data's own units. */
  readonly logDeterminant: number;
  /** Σ (kᵢᵢ − aᵢᵀaᵢ) / noiseᵢ where the method pays it, and otherwise 0. */
  readonly trace: number;
  readonly rows: number;
}

/**
 * Whitening each tile costs NM² more flops than whitening the sum, and keeps its digits when K_uu is near singular.
 * The Gram matrix is a temporary.
 */
export function summarize(process: Process, rows: Rows, whitenTiles: boolean): Summary {
  const { spec, kernel, basis, residual } = process;
  const whiten = whitenTiles || residual.needsWhitening;
  const gram = Matrix.alignedTemporary(summaryWidth(spec), summaryWidth(spec)).fill(0);
  let logDeterminant = 0;
  let priorTrace = 0;
  let count = 0;
  for (const tile of residual.tiles(rows)) {
    withTemporaries(() => {
      const { design } = designTile(process, tile, whiten, basis.cross, rows.shard);
      if (residual.paysTrace) priorTrace += sumOfRatios(kernel.diagonal(tile.x), design.noise);
      const level = residual.level?.(design);
      logDeterminant += level ? tile.x.rows * Math.log(level) : residual.decorrelate(design);
      logDeterminant -= (2 * tile.logJacobian) / tile.y.cols;
      const own = design.columns.block(0, 0, tile.sets?.count ?? tile.x.rows, gram.cols);
      multiply(own.t, own, { into: gram, alpha: 1 / (level ?? 1), accumulate: true, only: "lower" });
      count += own.rows;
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

/** Leaves out the columns of all targets but one. */
export function summaryOfTarget(summary: Summary, targets: number, target: number): Summary {
  if (targets === 1) return summary;
  const last = summary.gram.rows - targets;
  const gram = summary.gram.block(0, 0, last + 1, last + 1).clone();
  gram.block(last, 0, 1, last).copyFrom(summary.gram.block(last + target, 0, 1, last));
  gram.set(last, last, summary.gram.get(last + target, last + target));
  return { ...summary, gram: gram.mirrorLower() };
}

/** Of the summaries of all latent functions. */
export const packedSummaryLength = (spec: Spec): number => latentCount(spec) * (triangleLength(summaryWidth(spec)) + 3);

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

export const packSummaries = (summaries: readonly Summary[]): Float64Array => concatenate(summaries.map(packSummary));

/** One for each latent function. */
export function unpackSummaries(spec: Spec, packed: Float64Array): Summary[] {
  const length = packed.length / latentCount(spec);
  return Array.from({ length: latentCount(spec) }, (_, j) =>
    unpackSummary(spec, packed.subarray(j * length, (j + 1) * length)),
  );
}
