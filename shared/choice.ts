import { z } from "zod";

/** Job options by their names in the library, as `fit` and a config file take them. */
export type ChosenOptions = Readonly<Record<string, unknown>>;

/** Means over the rows held out: `rmse`, `mae`, `crps`, `nlpd` and `coverage95` for numbers, and `nlpd` and `accuracy` for labels. */
export type HeldOutScores = Readonly<Partial<Record<string, number>>>;

/** One model that `--auto` fitted on the way. */
export interface Candidate {
  /** Such as "neighbors, matern12 + matern52". */
  readonly name: string;
  /** Those that it sets beside the job's own. */
  readonly options: ChosenOptions;
  /** The same with the values that it learned, from which later candidates start. */
  readonly learned?: ChosenOptions;
  readonly needsRows: boolean;
  /** The rows that it learned from, and the bound or log evidence for each of them, in nats. */
  readonly rows?: number;
  readonly evidence?: number;
  /** What its number of learned values counts against its evidence, in nats over all rows. */
  readonly penalty?: number;
  /** The share of the training rows that it learned from, if not all. */
  readonly sample?: number;
  /** Absent if only its evidence was compared. */
  readonly scores?: HeldOutScores;
  /** The budget ended it before its last step. */
  readonly isCutShort?: true;
  /** Why it gave no model. */
  readonly failure?: string;
  readonly seconds: number;
  readonly bytes: number;
  /** The seconds that it takes on the reference machine. Plans go by these, so that they repeat. */
  readonly work?: number;
}

/** How `--auto` came to its model. */
export interface Choice {
  /** The options that give this model again, with no `auto`. */
  readonly chosen: ChosenOptions;
  readonly tried: readonly Candidate[];
  /** The place in `tried` of the best so far. */
  readonly winner?: number;
  /** That of the best which predicts from its file alone, if the winner does not. */
  readonly standalone?: number;
  /** A model that takes no skill, scored on the same rows. */
  readonly baseline?: { readonly name: string; readonly scores: HeldOutScores };
  /** Which rows were held out and why, as a sentence. */
  readonly validation?: string;
  /** What it found out about the data, and what it could not try, as sentences. */
  readonly findings: readonly string[];
  /** The model is a candidate as it stood, and no fresh fit. So `chosen` gives it again only roughly. */
  readonly isRough?: true;
  /** False in a checkpoint, and in the model of a fit that was interrupted. */
  readonly isFinished: boolean;
}

const words = z.string().max(100_000);
const optionsSchema = z.record(z.string(), z.unknown());
const scoresSchema = z.record(z.string(), z.number());
const place = z.int().nonnegative().exactOptional();

/** @internal */
export const mostCandidates = 200;

/** @internal */
export const choiceSchema = z
  .strictObject({
    chosen: optionsSchema,
    tried: z
      .array(
        z.strictObject({
          name: words,
          options: optionsSchema,
          learned: optionsSchema.exactOptional(),
          needsRows: z.boolean(),
          rows: place,
          evidence: z.number().exactOptional(),
          penalty: z.number().exactOptional(),
          sample: z.number().positive().max(1).exactOptional(),
          work: z.number().nonnegative().exactOptional(),
          scores: scoresSchema.exactOptional(),
          isCutShort: z.literal(true).exactOptional(),
          failure: words.exactOptional(),
          seconds: z.number().nonnegative(),
          bytes: z.number().nonnegative(),
        }),
      )
      .max(mostCandidates),
    winner: place,
    standalone: place,
    baseline: z.strictObject({ name: words, scores: scoresSchema }).exactOptional(),
    validation: words.exactOptional(),
    findings: z.array(words).max(1000),
    isRough: z.literal(true).exactOptional(),
    isFinished: z.boolean(),
  })
  .refine(
    ({ tried, winner = -1, standalone = -1 }) => Math.max(winner, standalone) < tried.length,
    "the winner is not among the candidates",
  ) as z.ZodType<Choice>;
