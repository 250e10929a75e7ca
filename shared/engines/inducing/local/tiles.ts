import { Matrix, multiply, rowDots, withTemporaries } from "../../../../compute/index.ts";
import type { Tile } from "../../../encoding.ts";
import { coordinateScales } from "../../../frame.ts";
import { compactBlocks, pickRows } from "../../../numerics/blocks.ts";
import { indices } from "../../../numerics/vectors.ts";
import { designTile, type Process } from "../../../process.ts";
import type { Rows } from "../../../rows.ts";
import { addCorrection, type Correction, type CorrectionTerms, type Points } from "./correction.ts";
import { indexOf, pointsOfPart } from "./nearest.ts";

/** Makes a point's terms from gᵀr, the variance that a tile explains of it, and its ρ. */
export type Weigh = (explained: number, residual: number, point: number) => CorrectionTerms;

/** Rounding may explain a hair more than all. */
const left = (explained: number, residual: number) => Math.max(residual - explained, Number.EPSILON * residual);

export function conditioned(explained: number, residual: number): CorrectionTerms {
  const variance = left(explained, residual);
  return { scale: residual / variance, gain: explained / variance };
}

/** The point's residual, in units of √ρ, as one more feature: its row of T is rᵀΛ⁻¹Φ / √ρ, then rᵀΛ⁻¹r / ρ. */
export const asFeature: Weigh = (explained, residual) => ({
  scale: 1 / Math.sqrt(residual),
  gain: explained / residual,
});

/** Every tile of the residual speaks of every point. */
export function addEveryTile(process: Process, rows: Rows, points: Points, into: Correction, weigh: Weigh): void {
  const all = indices(0, points.x.rows);
  for (const tile of process.residual.tiles(rows)) addTile(process, rows.shard, tile, points, all, into, weigh);
}

/** Each point hears from one block of each segment: the one that holds its nearest row. */
export function addOwnBlocks(process: Process, rows: Rows, points: Points, into: Correction): void {
  const { frame, blockSize } = process.spec;
  const chosen = pointsOfPart(process, points, rows);
  const nearest = new Int32Array(1);
  for (const segment of rows.whole().segments()) {
    const index = indexOf(segment, process);
    const blocks = compactBlocks(segment.inputs(), coordinateScales(frame), blockSize);
    const blockOf = new Int32Array(segment.count);
    for (const [block, members] of blocks.entries()) for (const row of members) blockOf[row] = block;
    const owned = blocks.map((): number[] => []);
    for (const point of chosen) {
      index.nearest(points.x, point, nearest);
      if (nearest[0] >= 0) owned[blockOf[nearest[0]]].push(point);
    }
    owned.forEach((own, block) => {
      if (own.length > 0) addTile(process, rows.shard, segment.tile(blocks[block]), points, own, into, conditioned);
    });
  }
}

function addTile(
  process: Process,
  shard: string,
  tile: Tile,
  points: Points,
  chosen: ArrayLike<number>,
  into: Correction,
  weigh: Weigh,
): void {
  withTemporaries(() => {
    const { kernel, basis, residual } = process;
    const { design } = designTile(process, tile, true, basis.cross, shard);
    const { rows, cols: width } = design.columns;
    // [Φ r], so that one solve gives Λ^(−½) of both.
    const both = Matrix.temporary(rows, width + chosen.length);
    const columns = both.block(0, 0, rows, width).copyFrom(design.columns);
    const cross = both.block(0, width, rows, chosen.length);
    kernel.cross(tile.x, pickRows(points.x, chosen), cross);
    multiply(design.features, pickRows(points.features, chosen).t, { into: cross, alpha: -1, accumulate: true });
    residual.decorrelate({ ...design, columns: both });

    const regressions = multiply(cross.t, columns, { into: Matrix.temporary(chosen.length, width) });
    rowDots(cross.t, cross.t).forEach((explained, i) => {
      addCorrection(into, chosen[i], regressions.row(i), weigh(explained, points.residual[chosen[i]], chosen[i]));
    });
  });
}
