import { z } from "zod";
import type { Outputs } from "./likelihoods/likelihood.ts";
import { concatenate, indices, sum } from "./numerics/vectors.ts";

/** Means over the rows. A target of labels has `accuracy` and `auc`, and any other has `rmse` to `coverage95`. */
export interface Scores {
  readonly rows: number;
  readonly rmse: number;
  readonly mae: number;
  readonly crps: number;
  /** The share of targets within the central 95% interval. */
  readonly coverage95: number;
  /** Negative log predictive density, in nats. For labels, the log loss. */
  readonly nlpd: number;
  readonly accuracy: number;
  /** With more than two labels, the mean of each against the rest. Absent if the rows have only one label. */
  readonly auc?: number;
  /** With several targets, each one's scores. Those above are then their means. */
  readonly targets?: Readonly<Record<string, Scores>>;
  /** Where the predictions used the nodes' rows, the model's nodes that gave none. */
  readonly absent?: readonly string[];
}

/** A score and its 95% confidence interval. */
export interface Estimate {
  readonly value: number;
  readonly lower: number;
  readonly upper: number;
}

/**
 * For numbers: `rmse`, `mae`, `nlpd`, `crps`, `coverage95`. For labels: `accuracy`, `nlpd`, `brier`, `auc` and, if there
 * are two, `sensitivity`, `specificity`, `calibrationIntercept`, `calibrationSlope`. One that was withheld is absent.
 */
export type Estimates = Readonly<Partial<Record<string, Estimate>>>;

/** The rows whose predicted probability of the second label is above `from` and at most `to`. */
export interface CalibrationBin {
  readonly from: number;
  readonly to: number;
  readonly rows: number;
  readonly events: number;
  /** The mean of those probabilities. */
  readonly predicted: number;
  readonly observed: Estimate;
}

/** Where the floor hides a number of rows, words stand for it: "fewer than 5", "at least 12" or "withheld". */
export type Count = number | string;

const fewer = "fewer than ";
export const fewerThan = (bound: number): Count => `${fewer}${bound}`;
export const isFewerThan = (count: Count): boolean => String(count).startsWith(fewer);

export interface CohortTable {
  readonly read: Count;
  /** The rows that lack a value, or whose label a site's floor leaves out. */
  readonly excluded: Count;
  /** How many lack each column. A row may lack several, and a site leaves out any count under its floor. */
  readonly missing: Readonly<Record<string, Count>>;
  /** The scored rows with each of the target's labels. */
  readonly labels?: Readonly<Record<string, Count>>;
  /** Under `holdout`, the other rows. */
  readonly trained?: number;
  readonly trainedLabels?: Readonly<Record<string, Count>>;
}

/** How well rows were predicted by a model that had not seen them. */
export interface Validation {
  /** The rows that were scored. */
  readonly rows: number;
  readonly folds?: number;
  /** The column whose groups were kept whole. The intervals take no account of it. */
  readonly by?: string;
  /** No count under this is given, or follows from those that are. */
  readonly floor?: number;
  /** Of the first target. */
  readonly scores: Estimates;
  /** With several targets, each one's scores. */
  readonly targets?: Readonly<Record<string, Estimates>>;
  readonly calibration?: readonly CalibrationBin[];
  readonly cohort: CohortTable;
}

const estimateSchema = z.strictObject({ value: z.number(), lower: z.number(), upper: z.number() });
const estimatesSchema = z.record(z.string(), estimateSchema);
const rowCount = z.int().nonnegative();
const countSchema = z.union([rowCount, z.string().max(100)]);
const countsSchema = z.record(z.string(), countSchema);
const chance = z.number().min(0).max(1);

/** @internal */
export const validationSchema = z.strictObject({
  rows: rowCount,
  folds: rowCount.exactOptional(),
  by: z.string().exactOptional(),
  floor: rowCount.exactOptional(),
  scores: estimatesSchema,
  targets: z.record(z.string(), estimatesSchema).exactOptional(),
  calibration: z
    .array(
      z.strictObject({
        from: chance,
        to: chance,
        rows: rowCount,
        events: rowCount,
        predicted: chance,
        observed: estimateSchema,
      }),
    )
    .readonly()
    .exactOptional(),
  cohort: z.strictObject({
    read: countSchema,
    excluded: countSchema,
    missing: countsSchema,
    labels: countsSchema.exactOptional(),
    trained: rowCount.exactOptional(),
    trainedLabels: countsSchema.exactOptional(),
  }),
}) as z.ZodType<Validation>;

const namedNumbers = z.record(z.string(), z.number());
const storedScores = z
  .object({ rows: z.int(), targets: z.record(z.string(), namedNumbers).optional() })
  .catchall(z.number());
/** @internal */
export const scoresSchema = z.custom<Scores>((value) => storedScores.safeParse(value).success);

/** @internal */
export function meanLosses(totals: readonly (readonly [string, number])[], rows: number): Record<string, number> {
  const means = totals.map(([name, total]) =>
    name === "mse" ? ["rmse", Math.sqrt(total / rows)] : [name, total / rows],
  );
  return { rows, ...Object.fromEntries(means) };
}

/** The means of the targets' scores and, if there are several, each one's own. @internal */
export function joinTargets(targets: readonly { name: string }[], each: Record<string, number>[]): Scores {
  const means = Object.keys(each[0]).map((name) => [name, sum(each.map((scores) => scores[name])) / each.length]);
  const byTarget =
    each.length > 1 ? [["targets", Object.fromEntries(targets.map(({ name }, q) => [name, each[q]]))]] : [];
  return Object.fromEntries([...means, ...byTarget]);
}

/** Adds up one target's losses, batch by batch. Only for labels does it keep anything per row. @internal */
export class Scorer {
  readonly #totals = new Map<string, number>();
  /** The true labels and then each label's probabilities, in batches. */
  readonly #ranked = new Map<string, Float64Array[]>();
  rows = 0;

  add(losses: Outputs): void {
    this.rows += losses.nlpd.length;
    for (const [name, values] of Object.entries(losses)) {
      if (name === "truth" || name.startsWith("probability")) {
        if (!this.#ranked.has(name)) this.#ranked.set(name, []);
        this.#ranked.get(name)?.push(values);
      } else if (name !== "pit") this.#totals.set(name, (this.#totals.get(name) ?? 0) + sum(values));
    }
  }

  scores(): Record<string, number> {
    const [truth, ...probabilities] = [...this.#ranked.values()].map(concatenate);
    const areas = probabilities
      .map((chances, label) => areaUnderCurve(chances, (row) => truth[row] === label))
      .filter(Number.isFinite);
    return {
      ...meanLosses([...this.#totals], this.rows),
      ...(areas.length > 0 && { auc: sum(areas) / areas.length }),
    };
  }
}

/** The chance that a positive row outranks a negative one, ties counting half. */
function areaUnderCurve(chances: Float64Array, isPositive: (row: number) => boolean): number {
  const order = indices(0, chances.length).sort((a, b) => chances[a] - chances[b]);
  let [positives, negatives, wins] = [0, 0, 0];
  for (let start = 0, end = 0; start < order.length; start = end) {
    let tiedPositives = 0;
    for (; end < order.length && chances[order[end]] === chances[order[start]]; end++)
      tiedPositives += Number(isPositive(order[end]));
    const tiedNegatives = end - start - tiedPositives;
    wins += tiedPositives * (negatives + tiedNegatives / 2);
    positives += tiedPositives;
    negatives += tiedNegatives;
  }
  return wins / (positives * negatives);
}
