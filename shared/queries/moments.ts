import { z } from "zod";
import { Matrix } from "../../compute/index.ts";
import { dimension, frameSchema, trainingColumns } from "../frame.ts";
import { faultInCounts, faultInSquares, type QueryKind } from "./kind.ts";
import { splitReply } from "./layout.ts";

export const momentsSchema = z.strictObject({ kind: z.literal("moments"), frame: frameSchema });
export type MomentsQuery = z.infer<typeof momentsSchema>;

/** Sums and sums of squares about the frame's centers: each coordinate's, then the target's. */
export const moments: QueryKind<MomentsQuery> = {
  scope: ({ frame }) => ({ frame, fraction: 1 }),
  layout: ({ frame }) => [
    { name: "rows", length: 1 },
    { name: "missing", length: trainingColumns(frame).length },
    { name: "sums", length: dimension(frame) + 1 },
    { name: "squares", length: dimension(frame) + 1 },
  ],
  fault(query, reply) {
    const [rows, missing, , squares] = splitReply(this.layout(query), reply).segments;
    return faultInCounts(rows) ?? faultInCounts(missing) ?? faultInSquares(squares);
  },
  answer(query, rows) {
    const { reply, segments } = splitReply(this.layout(query));
    const [count, missing, sums, squares] = segments;
    missing.set(rows.missing);
    for (const { x, y } of rows.tiles(4096)) {
      count[0] += x.rows;
      for (let d = 0; d <= x.cols; d++) {
        const column = d < x.cols ? x.block(0, d, x.rows, 1) : Matrix.column(y);
        let [sum, square] = [0, 0];
        for (let i = 0; i < x.rows; i++) {
          sum += column.get(i, 0);
          square += column.get(i, 0) ** 2;
        }
        sums[d] += sum;
        squares[d] += square;
      }
    }
    return reply;
  },
};
