import { z } from "zod";
import { triangleLength } from "../../compute/index.ts";
import { processFor } from "../process.ts";
import { fractionSchema } from "../schemas.ts";
import { specSchema, summaryWidth } from "../spec.ts";
import { packSummary, summarize } from "../summary.ts";
import { faultInCounts, type QueryKind } from "./kind.ts";

export const summarySchema = z.strictObject({
  kind: z.literal("summary"),
  spec: specSchema,
  fraction: fractionSchema,
  /** Whether each tile is whitened, or only their sum. The reply is whitened either way. */
  whitenTiles: z.boolean(),
});
export type SummaryQuery = z.infer<typeof summarySchema>;

/** The first sum of an evaluation: a packed `Summary`. */
export const summary: QueryKind<SummaryQuery> = {
  scope: ({ spec, fraction }) => ({ frame: spec.frame, fraction }),
  layout: ({ spec }) => [
    { name: "gram", length: triangleLength(summaryWidth(spec)) },
    { name: "scalars", length: 3 },
  ],
  fault({ spec }, reply) {
    // T is added to I, so a diagonal entry of −½ is far beyond rounding and close to breaking the posterior.
    for (let row = 1; row <= summaryWidth(spec); row++) {
      if (reply[triangleLength(row) - 1] < -0.5) return "its Gram matrix has a negative diagonal";
    }
    return faultInCounts(reply.subarray(-1));
  },
  answer: ({ spec, whitenTiles }, rows) => packSummary(summarize(processFor(spec), rows, whitenTiles)),
};
