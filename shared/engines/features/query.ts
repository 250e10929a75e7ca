import { z } from "zod";
import { dimension, frameSchema, trainingColumns } from "../../frame.ts";
import { meanKinds } from "../../mean.ts";
import type { RowQueryKind } from "../../queries/kind.ts";
import { faultInCounts, faultInSquares } from "../../queries/kind.ts";
import type { Spec } from "../../spec.ts";
import { asOneRound } from "./posterior.ts";
import { featuresFitFrame, featuresSchema } from "./spec.ts";
import { countedColumns, gatherStatistics, partsOfStatistics, statisticsLayout } from "./statistics.ts";

const statisticsSchema = z
  .strictObject({ kind: z.literal("statistics"), frame: frameSchema, mean: z.enum(meanKinds), basis: featuresSchema })
  .refine(({ basis, frame }) => featuresFitFrame(basis, dimension(frame)), "the features do not match the inputs")
  .refine(({ basis, frame }) => basis.packing && frame.targets.length === 1 && !frame.aside, "it needs more rounds");
export type StatisticsQuery = z.infer<typeof statisticsSchema>;

/** The one round of a basis whose features hold no hyperparameter: packed `Statistics`. */
export const statistics: RowQueryKind<StatisticsQuery> = {
  name: "statistics",
  schema: () => statisticsSchema,
  reveals: "sums",
  countsAllRows: () => true,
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

export function statisticsQuery(spec: Spec): StatisticsQuery {
  const { frame, mean, basis } = asOneRound(spec);
  return { kind: "statistics", frame, mean, basis };
}
