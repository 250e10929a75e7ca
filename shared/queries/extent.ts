import { z } from "zod";
import { coordinateScales, dimension, frameSchema } from "../frame.ts";
import { faultInCounts, type QueryKind } from "./kind.ts";

export const extentSchema = z.strictObject({ kind: z.literal("extent"), frame: frameSchema });
export type ExtentQuery = z.infer<typeof extentSchema>;

/** Distances from the mean, in standard deviations. Uniform rows end within the first, and 1e9 normal ones by 6.5. */
export const rungs = [1.8, 2, 2.25, 2.5, 3, 3.5, 4, 4.5, 5, 5.5, 6.5, 8, 10, 13, 16];

/** For each coordinate, below and then above its center, how many rows lie beyond each rung. */
export const extent: QueryKind<ExtentQuery> = {
  scope: ({ frame }) => ({ frame, fraction: 1 }),
  layout: ({ frame }) => [{ name: "counts", length: 2 * dimension(frame) * rungs.length }],
  fault: (_query, reply) => faultInCounts(reply),
  answer({ frame }, rows) {
    const scales = coordinateScales(frame);
    const counts = new Float64Array(2 * scales.length * rungs.length);
    for (const { x } of rows.tiles(4096)) {
      for (let i = 0; i < x.rows; i++) {
        for (let d = 0; d < x.cols; d++) {
          const start = (2 * d + Number(x.get(i, d) > 0)) * rungs.length;
          const distance = Math.abs(x.get(i, d));
          for (let rung = 0; rung < rungs.length && distance > rungs[rung] * scales[d]; rung++) counts[start + rung]++;
        }
      }
    }
    return counts;
  },
};
