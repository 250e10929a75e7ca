import { z } from "zod";
import { Forecast } from "../forecast.ts";
import { summaryLength } from "../formats/model.ts";
import { correctionIn } from "../local/correction.ts";
import { gatherCorrection, mostPointsAtOnce } from "../local/gather.ts";
import { neighborsToPredict } from "../local/neighborhood.ts";
import { methods } from "../methods.ts";
import { indices, sum } from "../numerics/vectors.ts";
import { vectorSchema } from "../schemas.ts";
import { type Spec, specSchema } from "../spec.ts";
import { faultInCounts, type QueryKind } from "./kind.ts";
import { splitReply } from "./layout.ts";

export const scoresQuerySchema = z
  .strictObject({ kind: z.literal("scores"), spec: specSchema, summary: vectorSchema })
  .refine(({ spec, summary }) => summary.length === summaryLength(spec), "the summary does not match the basis");
export type ScoresQuery = z.infer<typeof scoresQuerySchema>;

/** The losses that add. An area under a curve does not: it needs the rows' order. */
export const lossNames = ({ frame }: Spec): string[] =>
  frame.targets[0].levels ? ["accuracy", "nlpd"] : ["mse", "mae", "nlpd", "crps", "coverage95"];

/** The summed losses of the rows held out, for each target. A method that needs rows has the shard's own others. */
export const scores: QueryKind<ScoresQuery> = {
  scope: ({ spec }) => ({ frame: spec.frame, fraction: 1 }),
  layout: ({ spec }) => [
    { name: "rows", length: 1 },
    ...lossNames(spec).map((name) => ({ name, length: spec.frame.targets.length })),
  ],
  fault: (_query, reply) => faultInCounts(reply.subarray(0, 1)),
  answer(query, rows) {
    const { spec, summary } = query;
    const { reply, segments } = splitReply(this.layout(query));
    const [count, ...totals] = segments;
    const forecasts = Forecast.ofEachTarget(spec, summary);
    for (const segment of rows.heldOut().segments()) {
      // Copied first, since gathering evidence reads the shard again.
      const own = indices(...segment.share(segment.count));
      const [tile, targets] = [segment.tile(own), segment.targets(own)];
      for (let start = 0; start < own.length; start += mostPointsAtOnce(spec)) {
        const end = Math.min(own.length, start + mostPointsAtOnce(spec));
        const x = tile.x.block(start, 0, end - start, tile.x.cols);
        const correction = methods[spec.method].needsRows
          ? correctionIn(spec, gatherCorrection(spec, rows.whole(), x, neighborsToPredict(spec)))
          : undefined;
        forecasts.forEach((forecast, q) => {
          const aside = forecast.asideAt(x, tile.aside?.subarray(start, end));
          const losses = forecast.likelihood.losses(
            forecast.latents(x, correction),
            targets[q].subarray(start, end),
            aside,
          );
          for (const [j, name] of lossNames(spec).entries()) totals[j][q] += sum(losses[name]);
        });
      }
      count[0] += own.length;
    }
    return reply;
  },
};
