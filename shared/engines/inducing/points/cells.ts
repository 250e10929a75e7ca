import { z } from "zod";
import { Matrix, nearestRows } from "../../../../compute/index.ts";
import { coordinateScales, dimension, frameSchema } from "../../../frame.ts";
import { limits } from "../../../limits.ts";
import { sum } from "../../../numerics/vectors.ts";
import { faultInCounts, faultInSquares, type RowQueryKind } from "../../../queries/kind.ts";
import { splitReply } from "../../../queries/layout.ts";
import { fractionSchema, vectorSchema } from "../../../schemas.ts";

const cellsSchema = z
  .strictObject({
    kind: z.literal("cells"),
    frame: frameSchema,
    fraction: fractionSchema,
    count: z.int().min(1).max(limits.inducingPoints),
    /** In units of each input's scale, row-major [count, D]. */
    centers: vectorSchema,
  })
  .refine(({ centers, count, frame }) => centers.length === count * dimension(frame), "the centers are not [count, D]");
export type CellsQuery = z.infer<typeof cellsSchema>;

/** One step of k-means: for each center, how many rows lie nearest, and their offsets' sums and sums of squares. */
export const cells: RowQueryKind<CellsQuery> = {
  name: "cells",
  schema: () => cellsSchema,
  reveals: "sums",
  inWords: "For groups of similar rows, each group's size, average and spread, to place the model's reference points",
  alternative: "--inducing needs a file",
  withhold: (query, reply, leastRows) => ({ reply: leastRows > 0 ? withholdCells(query, reply, leastRows) : reply }),
  scope: (query) => query,
  layout: ({ count, centers }) => [
    { name: "counts", length: count },
    { name: "sums", length: centers.length },
    { name: "squares", length: centers.length },
  ],
  fault(query, reply) {
    const [counts, , squares] = splitReply(this.layout(query), reply).segments;
    return faultInCounts(counts) ?? faultInSquares(squares);
  },
  answer(query, rows) {
    const { reply, segments } = splitReply(this.layout(query));
    const [counts, sums, squares] = segments;
    const { centers } = query;
    const inverseScales = Float64Array.from(coordinateScales(query.frame), (scale) => 1 / scale);
    for (const { x } of rows.tiles(1024)) {
      x.t.scaleRows(inverseScales);
      const nearest = new Int32Array(x.rows);
      nearestRows(x, Matrix.of(centers, query.count, x.cols), nearest);
      for (let i = 0; i < x.rows; i++) {
        counts[nearest[i]]++;
        for (let d = 0, at = nearest[i] * x.cols; d < x.cols; d++, at++) {
          const offset = x.get(i, d) - centers[at];
          sums[at] += offset;
          squares[at] += offset * offset;
        }
      }
    }
    return reply;
  },
};

/** Empties the cells that hold few rows, or rows that all lie at one place, which their mean would give away. */
function withholdCells(query: CellsQuery, reply: Float64Array, leastRows: number): Float64Array {
  const [counts, sums, squares] = splitReply(cells.layout(query), reply).segments;
  const width = dimension(query.frame);
  const of = (values: Float64Array, cell: number) => values.subarray(cell * width, (cell + 1) * width);
  const isOnePlace = (cell: number) => {
    const total = sum(of(squares, cell));
    return total - sum(of(sums, cell).map((offset) => offset ** 2)) / counts[cell] <= 1e-9 * total;
  };
  for (const cell of heldBack([...counts], leastRows, isOnePlace)) {
    counts[cell] = 0;
    for (const values of [sums, squares]) of(values, cell).fill(0);
  }
  return reply;
}

/**
 * Which groups of rows to hold back: the small or exposed ones, and then the next smallest until together they are
 * large enough and more than one. The totals are known, so subtraction gives the sum of all that is held back.
 */
function heldBack(counts: readonly number[], leastRows: number, isExposed: (group: number) => boolean): number[] {
  const bySize = [...counts.keys()].filter((group) => counts[group] > 0).sort((a, b) => counts[a] - counts[b]);
  const held = new Set(bySize.filter((group) => counts[group] < leastRows || isExposed(group)));
  let rows = [...held].reduce((total, group) => total + counts[group], 0);
  for (const group of held.size > 0 ? bySize.filter((other) => !held.has(other)) : []) {
    if (rows >= leastRows && held.size > 1) break;
    held.add(group);
    rows += counts[group];
  }
  return [...held];
}
