import { combineSets, conditionSets, Matrix, withTemporaries } from "../../../../compute/index.ts";
import { cached } from "../../../caches.ts";
import { compactBlocks, pickRows } from "../../../numerics/blocks.ts";
import { concatenate } from "../../../numerics/vectors.ts";
import { designTile, type Process } from "../../../process.ts";
import type { Design } from "../../../residual.ts";
import type { Rows, Segment } from "../../../rows.ts";
import { summaryWidth } from "../../../spec.ts";
import { addCorrection, type Correction, type Points } from "./correction.ts";
import { distanceWeights } from "./neighborhood.ts";
import { findPatches, type Patch, runsOf, trianglesFor } from "./patches.ts";
import { SpatialIndex } from "./spatial-index.ts";

export function indexOf(segment: Segment, { spec }: Process): SpatialIndex {
  const weights = distanceWeights(spec);
  return cached(segment, ["index", weights], () => new SpatialIndex(segment.inputs(), weights));
}

/** This part's share of the points, close ones together. A search needs all the rows, so parts divide the points. */
export function pointsOfPart({ spec }: Process, { x }: Points, { part }: Rows): Int32Array {
  const scales = distanceWeights(spec).map((weight) => 1 / weight);
  const order = Int32Array.from(compactBlocks(x, scales, 8).flatMap((block) => [...block]));
  const cut = (index: number) => Math.floor((x.rows * index) / part.count);
  return order.subarray(cut(part.index), cut(part.index + 1));
}

/** Conditions each point on its nearest rows. A point takes a row's number, after the segment's own. */
export function addNearest(process: Process, rows: Rows, points: Points, into: Correction, neighbors: number): void {
  const chosen = pointsOfPart(process, points, rows);
  for (const segment of rows.whole().segments()) {
    const index = indexOf(segment, process);
    const patches = findPatches({
      own: chosen.map((point) => segment.count + point),
      rowCount: segment.count + points.x.rows,
      neighbors: Math.min(neighbors, segment.count),
      width: summaryWidth(process.spec),
      // With no gradient, a patch needs few such matrices.
      mostEntries: 2 ** 22,
      find: (row, out) => index.nearest(points.x, row - segment.count, out),
    });
    for (const patch of patches) withTemporaries(() => addPatch(process, rows.shard, segment, patch, points, into));
  }
}

function addPatch(process: Process, shard: string, segment: Segment, patch: Patch, points: Points, into: Correction) {
  const { rows, sets } = patch;
  const own = rows.subarray(0, sets.count).map((row) => row - segment.count);
  const { design } = designTile(process, segment.tile(rows.subarray(sets.count)), true, process.basis.cross, shard);
  const { x, columns, features, noise } = underPoints(design, points, own);
  for (const [first, run] of runsOf(sets)) {
    withTemporaries(() => {
      const prior = trianglesFor(run);
      process.kernel.within(x, run, prior);
      const u = conditionSets(run, features, noise, prior); // (−g, 1) / √s
      const inverseRoots = u.block(0, run.size - 1, run.count, 1);
      const roots = inverseRoots.toArray();
      inverseRoots.fill(0);
      const regressions = combineSets(run, u, columns, Matrix.temporary(run.count, columns.cols));
      roots.forEach((root, i) => {
        const residual = points.residual[own[first + i]];
        const gain = Math.max(0, residual * root * root - 1);
        const terms = { scale: -residual * root, gain, ...(process.spec.isCalibrated && { totalled: gain ** 2 }) };
        addCorrection(into, own[first + i], regressions.row(i), terms);
      });
    });
  }
}

/** The chosen points as rows with no target, and the design's rows below them. */
function underPoints(design: Design, points: Points, chosen: Int32Array): Design {
  function stack(top: Matrix, bottom: Matrix): Matrix {
    const both = Matrix.temporary(chosen.length + bottom.rows, bottom.cols);
    pickRows(top, chosen, both.block(0, 0, chosen.length, both.cols).fill(0));
    both.block(chosen.length, 0, bottom.rows, both.cols).copyFrom(bottom);
    return both;
  }
  const columns = stack(points.columns, design.columns);
  return {
    x: stack(points.x, design.x),
    columns,
    features: columns.block(0, 0, columns.rows, design.features.cols),
    noise: concatenate([Float64Array.from(chosen, (point) => points.nugget[point]), design.noise]),
  };
}
