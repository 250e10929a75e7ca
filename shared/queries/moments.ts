import { z } from "zod";
import { dimension, frameSchema, trainingColumns } from "../frame.ts";
import { sum } from "../numerics/vectors.ts";
import { faultInCounts, faultInSquares, hideSmallCounts, type RowQueryKind } from "./kind.ts";
import { splitReply } from "./layout.ts";

const momentsSchema = z.strictObject({ kind: z.literal("moments"), frame: frameSchema });
export type MomentsQuery = z.infer<typeof momentsSchema>;

/** Sums and sums of squares about the frame's centers: each coordinate's, then each target's. */
export const moments: RowQueryKind<MomentsQuery> = {
  name: "moments",
  schema: () => momentsSchema,
  reveals: "sums",
  inWords: "The number of rows and of missing values, and the totals that give each column's average and spread",
  ignoresScales: true,
  countsAllRows: () => true,
  scope: ({ frame }) => ({ frame, fraction: 1 }),
  layout: ({ frame }) => [
    { name: "rows", length: 1 },
    { name: "missing", length: trainingColumns(frame).length },
    { name: "sums", length: dimension(frame) + frame.targets.length, range: "any" },
    { name: "squares", length: dimension(frame) + frame.targets.length, range: "any" },
    { name: "cubesAndFourths", length: 2, range: "any" }, // of the first target
    { name: "aside", length: 1, range: "any" },
  ],
  fault(query, reply) {
    const [rows, missing, , squares] = splitReply(this.layout(query), reply).segments;
    return faultInCounts(rows) ?? faultInCounts(missing) ?? faultInSquares(squares);
  },
  withhold(query, reply, leastRows) {
    hideSmallCounts(splitReply(this.layout(query), reply).segments[1], leastRows);
    return { reply };
  },
  answer(query, rows) {
    const { reply, segments } = splitReply(this.layout(query));
    const [count, missing, sums, squares, higher, asides] = segments;
    missing.set(rows.missing);
    for (const { x, y, aside } of rows.tiles(4096)) {
      count[0] += x.rows;
      for (let d = 0; d < x.cols + y.cols; d++) {
        const column = d < x.cols ? x.block(0, d, x.rows, 1) : y.block(0, d - x.cols, y.rows, 1);
        let [total, square] = [0, 0];
        for (let i = 0; i < x.rows; i++) {
          total += column.get(i, 0);
          square += column.get(i, 0) ** 2;
        }
        sums[d] += total;
        squares[d] += square;
      }
      for (let i = 0; i < y.rows; i++) {
        const square = y.get(i, 0) ** 2;
        higher[0] += square * y.get(i, 0);
        higher[1] += square * square;
      }
      asides[0] += sum(aside ?? []);
    }
    return reply;
  },
};
