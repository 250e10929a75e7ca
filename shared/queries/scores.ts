import { z } from "zod";
import { engineOf } from "../engines/index.ts";
import { Forecast } from "../forecast.ts";
import { type Frame, trainingColumns } from "../frame.ts";
import { foldsOf, mostFolds, withFold } from "../holdout.ts";
import type { Outputs } from "../likelihoods/likelihood.ts";
import { indices, sum } from "../numerics/vectors.ts";
import { isDeepStrictEqual } from "../platform.ts";
import type { Rows, Scope } from "../rows.ts";
import { ifSound, vectorSchema } from "../schemas.ts";
import type { Spec } from "../spec.ts";
import { faultInCounts, faultInSquares, hideSmallCounts, type RowQueryKind } from "./kind.ts";
import { splitReply } from "./layout.ts";

export interface ScoredModel {
  readonly spec: Spec;
  readonly summary: Float64Array;
}

/** One model and the rows that it held out, or a model for each fold, which then cover every row once. */
export interface ScoredModels extends ScoredModel {
  /** The models of the folds after the first. */
  readonly others?: readonly ScoredModel[] | undefined;
}

const modelsOf = (query: ScoredModels): ScoredModel[] => [query, ...(query.others ?? [])];

function coversEachFold(query: ScoredModels): boolean {
  const { frame } = query.spec;
  const columns = (of: Frame) => JSON.stringify([trainingColumns(of), of.targets.length]);
  if (!frame.holdout || !foldsOf(frame.holdout)) return !query.others;
  const split = frame.holdout;
  const isFold = ({ spec }: ScoredModel, fold: number) =>
    isDeepStrictEqual(spec.frame.holdout, withFold(split, fold)) && columns(spec.frame) === columns(frame);
  return modelsOf(query).length === foldsOf(split) && modelsOf(query).every(isFold);
}

/** The schema of a query about scored models, with these fields besides. */
export function scoredModelsSchema<Shape extends z.ZodRawShape>(spec: z.ZodType<Spec>, fields: Shape) {
  const model = { spec, summary: vectorSchema };
  const others = z.array(z.strictObject(model)).max(mostFolds).readonly().optional();
  const fits = ({ spec, summary }: ScoredModel) => summary.length === engineOf(spec).summaryLength(spec);
  return z
    .strictObject({ ...fields, ...model, others })
    .refine((query) => modelsOf(query as ScoredModels).every(fits), ifSound("the summary does not match the basis"))
    .refine((query) => coversEachFold(query as ScoredModels), ifSound("there is not one model for each fold"));
}

/** The folds together cover the rows of the final model, as its frame reads them. */
export function scopeOfScored({ spec: { frame }, others }: ScoredModels): Scope {
  const holdout = others && frame.holdout && withFold(frame.holdout, undefined);
  return { frame: holdout ? { ...frame, holdout } : frame, fraction: 1 };
}

/** Each target's losses, for a run of held-out rows at a time. A method that needs rows has the shard's own others. */
export function* heldOutLosses(query: ScoredModels, all: Rows): Generator<Outputs[]> {
  for (const { spec, summary } of modelsOf(query)) {
    const rows = all.under(spec.frame);
    const forecasts = Forecast.ofEachTarget(spec, summary);
    const local = engineOf(spec).local?.(spec);
    const height = local?.mostPoints ?? 2048;
    for (const segment of rows.heldOut().segments()) {
      // Copied first, since gathering a correction reads the shard again.
      const own = indices(...segment.share(segment.count));
      const [tile, targets] = [segment.tile(own), segment.targets(own)];
      for (let start = 0; start < own.length; start += height) {
        const end = Math.min(own.length, start + height);
        const x = tile.x.block(start, 0, end - start, tile.x.cols);
        const detail = local?.needsRows ? local.gather(rows.whole(), x) : undefined;
        yield forecasts.map((forecast, q) => {
          const aside = forecast.asideAt(x, tile.aside?.subarray(start, end));
          return forecast.likelihood.losses(forecast.latents(x, detail), targets[q].subarray(start, end), aside);
        });
      }
    }
  }
}

export const labelsIn = ({ frame }: Spec): readonly string[] => frame.targets[0].levels ?? [];

/** Each label's probability in each row. */
export const chancesIn = (losses: Outputs, labels: readonly string[]): Float64Array[] =>
  labels.map((label) => losses[`probability_${label}`]);

/** With two labels it is (p − y)², which is half the sum over both. */
function brierScores(losses: Outputs, labels: readonly string[]): Float64Array {
  const chances = chancesIn(losses, labels);
  const squares = (truth: number, row: number) => chances.map((of, label) => (of[row] - Number(label === truth)) ** 2);
  return losses.truth.map((truth, row) => sum(squares(truth, row)) / (labels.length === 2 ? 2 : 1));
}

export interface ScoresQuery extends ScoredModels {
  readonly kind: "scores";
  /** Also asks for what intervals and the table of the cohort need. The first release does not know it. */
  readonly inDetail?: true | undefined;
}

/** The losses that add. An area under a curve does not: it needs the rows' order. */
export function lossNames({ spec, inDetail }: ScoresQuery): string[] {
  if (labelsIn(spec).length === 0) return ["mse", "mae", "nlpd", "crps", "coverage95"];
  return inDetail ? ["accuracy", "nlpd", "brier"] : ["accuracy", "nlpd"];
}

/** A maximum does not add, so a site counts itself at the first of these that reaches its floor. */
export const floorSteps = [...indices(1, 21), 25, 30, 40, 50, 75, 100, 200, 500, 1e3, 1e4, 1e6, 1e12];

function layoutOf(query: ScoresQuery) {
  const { frame } = query.spec;
  const losses = lossNames(query).map((name) => ({ name, length: frame.targets.length }));
  const labels = labelsIn(query.spec).length;
  const details = [
    { name: "squares", length: losses.length * frame.targets.length, range: "any" as const },
    { name: "trainedLabels", length: labels },
    { name: "scoredLabels", length: labels },
    { name: "missing", length: trainingColumns(frame).length },
    { name: "counts", length: 3 },
    { name: "floors", length: floorSteps.length },
  ];
  return [{ name: "rows", length: 1 }, ...losses, ...(query.inDetail ? details : [])];
}

/** Views of a reply. `counts`: the rows only trained on, those left out, and the sites that kept that to themselves. */
export function partsOfScores(query: ScoresQuery, given?: Float64Array) {
  const { reply, segments } = splitReply(layoutOf(query), given);
  const [rows, ...rest] = segments;
  const totals = rest.splice(0, lossNames(query).length);
  const [squares, trainedLabels, scoredLabels, missing, counts, floors] = rest;
  return { reply, rows, totals, squares, trainedLabels, scoredLabels, missing, counts, floors };
}

/** The summed losses of the rows held out, for each target. */
export const scores: RowQueryKind<ScoresQuery> = {
  name: "scores",
  schema: (spec) => scoredModelsSchema(spec, { kind: z.literal("scores"), inDetail: z.literal(true).optional() }),
  reveals: "sums",
  inWords:
    "Totals of the model's errors on rows kept out of training, to judge it, with counts of the rows used, of those left out, and of each outcome",
  keepsRareInputs: true,
  scope: scopeOfScored,
  layout: layoutOf,
  fault(query, reply) {
    const { rows, squares, trainedLabels, scoredLabels, missing, counts, floors } = partsOfScores(query, reply);
    if (!query.inDetail) return faultInCounts(rows);
    const counted = [rows, trainedLabels, scoredLabels, missing, counts, floors];
    return counted.map(faultInCounts).find(Boolean) ?? faultInSquares(squares);
  },
  answer(query, rows) {
    const parts = partsOfScores(query);
    const [names, labels] = [lossNames(query), labelsIn(query.spec)];
    for (const batch of heldOutLosses(query, rows)) {
      parts.rows[0] += batch[0].nlpd.length;
      for (const [q, losses] of batch.entries()) {
        for (const [j, name] of names.entries()) {
          const values = name === "brier" ? brierScores(losses, labels) : losses[name];
          parts.totals[j][q] += sum(values);
          if (query.inDetail) parts.squares[j * batch.length + q] += sum(values.map((value) => value * value));
        }
      }
      if (query.inDetail) for (const label of batch[0].truth ?? []) parts.scoredLabels[label]++;
    }
    if (!query.inDetail) return parts.reply;

    parts.missing.set(rows.missing);
    parts.counts[1] = rows.leftOut();
    for (const segment of query.others ? [] : rows.segments()) {
      const [targets] = segment.targets(indices(...segment.share(segment.count)));
      parts.counts[0] += targets.length;
      if (labels.length > 0) for (const label of targets) parts.trainedLabels[label]++;
    }
    return parts.reply;
  },
  withhold(query, given, leastRows, isMasked) {
    if (!query.inDetail || leastRows === 0) return { reply: given };
    const { reply, trainedLabels, scoredLabels, missing, counts, floors } = partsOfScores(query, given.slice());
    const isSmall = (count: number) => count > 0 && count < leastRows;
    // Within a secure sum only the labels' totals are seen, and the scaling has already told those.
    for (const labels of isMasked ? [] : [trainedLabels, scoredLabels]) if (labels.some(isSmall)) labels.fill(0);
    hideSmallCounts(missing, leastRows);
    if (isSmall(counts[1]) || givesAway(counts[1], missing, leastRows)) counts.set([Math.max(...missing), 1], 1);
    floors[floorSteps.findLastIndex((_, step) => step === 0 || floorSteps[step - 1] < leastRows)] = 1;
    return { reply };
  },
};

/** Whether a small count follows from the rows left out, less those that lack one column, or each column in turn. */
export const givesAway = (leftOut: number, missing: Float64Array, floor: number): boolean =>
  [...missing, sum(missing)].some((count) => count > 0 && count !== leftOut && Math.abs(leftOut - count) < floor);
