import { z } from "zod";
import { GaussipError } from "../errors.ts";
import { ifSound } from "../schemas.ts";
import { faultInCounts, type RowQueryKind } from "./kind.ts";
import { splitReply } from "./layout.ts";
import { chancesIn, heldOutLosses, labelsIn, type ScoredModels, scopeOfScored, scoredModelsSchema } from "./scores.ts";

export interface HistogramQuery extends ScoredModels {
  readonly kind: "histogram";
}

/** Bins are even in the log odds, so that rare outcomes are ranked as finely as common ones. */
export const binCount = 4096;
const widestLogOdds = 10;
const binWidth = (2 * widestLogOdds) / binCount;

/** `place` counts bins from 0, so a bin's middle is half a place on. */
export const logOddsAt = (place: number): number => place * binWidth - widestLogOdds;

/** A bin includes its upper edge, so that the upper half of the bins holds just the probabilities above ½. */
export function binOf(chance: number): number {
  const logOdds = Math.log(chance / Math.max(0, 1 - chance));
  return Math.max(0, Math.min(binCount - 1, binCount / 2 - 1 + Math.ceil(logOdds / binWidth)));
}

/** The rows in each bin of one label's predicted probability: those that have the label, and the rest. */
export interface Histogram {
  readonly events: Float64Array;
  readonly others: Float64Array;
}

/** Of two labels, the second says all. */
function rankedLabels({ spec }: HistogramQuery): number[] {
  const places = [...labelsIn(spec).keys()];
  return places.length === 2 ? [1] : places;
}

const layoutOf = (query: HistogramQuery) => [
  { name: "rows", length: 1 },
  ...rankedLabels(query).flatMap(() =>
    ["events", "others"].map((name) => ({ name, length: binCount, range: "whole" as const })),
  ),
];

export function partsOfHistogram(query: HistogramQuery, given?: Float64Array) {
  const { reply, segments } = splitReply(layoutOf(query), given);
  const each = rankedLabels(query).map((_, i) => ({ events: segments[2 * i + 1], others: segments[2 * i + 2] }));
  return { reply, rows: segments[0], each };
}

/** The held-out rows by predicted probability and true label. Most bins hold one row or none. */
export const histogram: RowQueryKind<HistogramQuery> = {
  name: "histogram",
  schema: (spec) =>
    scoredModelsSchema(spec, { kind: z.literal("histogram") }).refine(
      (query) => labelsIn(query.spec).length > 0,
      ifSound("the target has no labels"),
    ),
  reveals: "small counts",
  inWords:
    "How many rows kept out of training had each predicted chance and each true outcome, to judge the model. Many of these counts are of one row",
  keepsRareInputs: true,
  scope: scopeOfScored,
  layout: layoutOf,
  fault: (_query, reply) => faultInCounts(reply),
  answer(query, rows) {
    const { reply, rows: count, each } = partsOfHistogram(query);
    for (const [losses] of heldOutLosses(query, rows)) {
      const chances = chancesIn(losses, labelsIn(query.spec));
      count[0] += losses.truth.length;
      for (const [i, label] of rankedLabels(query).entries()) {
        for (const [row, truth] of losses.truth.entries())
          each[i][truth === label ? "events" : "others"][binOf(chances[label][row])]++;
      }
    }
    return reply;
  },
  withhold(_query, reply, leastRows, isMasked) {
    if (isMasked || leastRows <= 1) return { reply };
    const reason = `A histogram of predictions has counts under this site's floor of ${leastRows} rows`;
    throw new GaussipError("refused", `${reason}, so it leaves only under --secure.`);
  },
};
