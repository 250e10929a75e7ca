import { z } from "zod";
import { featuresFitFrame, featuresSchema } from "../features/spec.ts";
import { countedColumns, gatherStatistics, partsOfStatistics, statisticsLayout } from "../features/statistics.ts";
import { dimension, frameSchema, trainingColumns } from "../frame.ts";
import { meanKinds } from "../mean.ts";
import { faultInCounts, faultInSquares, type QueryKind } from "./kind.ts";

export const statisticsSchema = z
  .strictObject({ kind: z.literal("statistics"), frame: frameSchema, mean: z.enum(meanKinds), basis: featuresSchema })
  .refine(({ basis, frame }) => featuresFitFrame(basis, dimension(frame)), "the features do not match the inputs")
  .refine(({ basis, frame }) => basis.packing && frame.targets.length === 1 && !frame.aside, "it needs more rounds");
export type StatisticsQuery = z.infer<typeof statisticsSchema>;

/** The one round of a basis whose features hold no hyperparameter: packed `Statistics`. */
export const statistics: QueryKind<StatisticsQuery> = {
  scope: ({ frame }) => ({ frame, fraction: 1 }),
  layout: statisticsLayout,
  fault(query, reply) {
    const { corner, rows, outside, missing } = partsOfStatistics(query, reply);
    return faultInCounts(Float64Array.of(...rows, ...outside, ...missing)) ?? faultInSquares(corner.subarray(-1));
  },
  answer(query, rows) {
    const reply = gatherStatistics(query, (height) => rows.tiles(height));
    const read = trainingColumns(query.frame).map(({ name }) => name);
    partsOfStatistics(query, reply).missing.set(
      countedColumns(query.frame).map((name) => rows.missing[read.indexOf(name)]),
    );
    return reply;
  },
};
