import { z } from "zod";
import { engineOf } from "../engines/index.ts";
import { Forecast } from "../forecast.ts";
import { indices, sum } from "../numerics/vectors.ts";
import { vectorSchema } from "../schemas.ts";
import type { Spec } from "../spec.ts";
import { faultInCounts, type RowQueryKind } from "./kind.ts";
import { splitReply } from "./layout.ts";

const scoresQuerySchema = (specSchema: z.ZodType<Spec>) =>
  z
    .strictObject({ kind: z.literal("scores"), spec: specSchema, summary: vectorSchema })
    .refine(
      ({ spec, summary }) => summary.length === engineOf(spec).summaryLength(spec),
      "the summary does not match the basis",
    );
export type ScoresQuery = z.infer<ReturnType<typeof scoresQuerySchema>>;

/** The losses that add. An area under a curve does not: it needs the rows' order. */
export const lossNames = ({ frame }: Spec): string[] =>
  frame.targets[0].levels ? ["accuracy", "nlpd"] : ["mse", "mae", "nlpd", "crps", "coverage95"];

/** The summed losses of the rows held out, for each target. A method that needs rows has the shard's own others. */
export const scores: RowQueryKind<ScoresQuery> = {
  name: "scores",
  schema: scoresQuerySchema,
  reveals: "sums",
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
    const local = engineOf(spec).local?.(spec);
    const height = local?.mostPoints ?? 2048;
    for (const segment of rows.heldOut().segments()) {
      // Copied first, since gathering evidence reads the shard again.
      const own = indices(...segment.share(segment.count));
      const [tile, targets] = [segment.tile(own), segment.targets(own)];
      for (let start = 0; start < own.length; start += height) {
        const end = Math.min(own.length, start + height);
        const x = tile.x.block(start, 0, end - start, tile.x.cols);
        const detail = local?.needsRows ? local.gather(rows.whole(), x) : undefined;
        forecasts.forEach((forecast, q) => {
          const aside = forecast.asideAt(x, tile.aside?.subarray(start, end));
          const losses = forecast.likelihood.losses(
            forecast.latents(x, detail),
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
