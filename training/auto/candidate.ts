import type { Candidate, HeldOutScores } from "../../shared/choice.ts";
import type { Cost } from "../../shared/cost.ts";
import { minus, OverBudget } from "../../shared/cost.ts";
import type { Fitted, Problem, Survey } from "../../shared/engines/trainer.ts";
import type { Federation, Nodes } from "../../shared/federation.ts";
import { hyperparameters } from "../../shared/hyperparameters.ts";
import type { Job } from "../../shared/job/job.ts";
import { likelihoods } from "../../shared/likelihoods/families.ts";
import { meanColumnCount } from "../../shared/mean.ts";
import { isNumerical } from "../../shared/numerical.ts";
import { sum } from "../../shared/numerics/vectors.ts";
import type { Query } from "../../shared/queries/kind.ts";
import type { ScoresQuery } from "../../shared/queries/scores.ts";
import type { Budget } from "../budget.ts";
import type { Training } from "../trainer.ts";
import { JobTrainer } from "../trainer.ts";
import { isDeclined, meansOf } from "../validation.ts";
import type { Facts } from "./facts.ts";
import { learnedIn, nameOf } from "./options.ts";
import type { Pace } from "./pace.ts";
import type { Split } from "./split.ts";

/** What to fit, and how. */
export interface Attempt {
  readonly options: Partial<Job>;
  readonly needsRows: boolean;
  /** The share of the training rows to learn from. */
  readonly sample: number;
  /** Only a candidate that is scored can win. */
  readonly isScored: boolean;
}

export interface Setting {
  readonly job: Job;
  readonly facts: Facts;
  readonly split: Split;
  readonly nodes: Federation;
  readonly budget: Budget;
  readonly pace: Pace;
}

/** A candidate, with the model that it gave and the evaluations that it took. */
export type Outcome = readonly [Candidate, Training?];

/** Fits a candidate in silence, on the training rows, and scores it on the others. */
export async function fitCandidate(setting: Setting, job: Job, attempt: Attempt): Promise<Outcome> {
  const { facts, split, nodes, budget, pace } = setting;
  const { needsRows, sample, isScored, options } = attempt;
  const before = budget.used;
  const spent = (asFitted: Job) => {
    const { seconds, bytes } = minus(budget.used, before);
    return { name: nameOf(asFitted, facts.frame.inputs.length), options, needsRows, seconds, bytes };
  };
  try {
    const trainer = new CandidateTrainer(job, setting, sample);
    const fitted = await trainer.train();
    const { spec, objective, rows } = fitted;
    const scores = isScored && split.holdout ? await scoresOf(fitted, nodes) : undefined;
    const training = trainer.unscored(fitted);
    const { model, evaluations } = training;
    const { curve } = model.training;
    const meanRows = (rows + sum(curve.map((step) => step.rows))) / (1 + curve.length);
    const work =
      (evaluations + Math.min(1, curve.length)) * pace.evaluation(job, meanRows).seconds +
      (scores ? costOfScoring(setting, job, needsRows).seconds : 0);
    const candidate: Candidate = {
      // Sites with a floor, or few distinct rows, may have lowered M.
      ...spent(spec.basis.size < Number(job.inducing) ? { ...job, inducing: spec.basis.size } : job),
      learned: { ...options, ...learnedIn(spec, setting.job) },
      rows,
      evidence: objective / rows,
      // Akaike's for the kernel's values. The mean's are of a kind that the kernel would have integrated out.
      penalty: hyperparameters.count(spec) + 0.5 * Math.log(rows) * meanColumnCount(spec.mean, spec.frame),
      ...(sample < 1 && { sample }),
      ...(scores && { scores }),
      ...(trainer.isCutShort && { isCutShort: true }),
      work,
    };
    return [candidate, training];
  } catch (error) {
    if (!isOfCandidate(error)) throw error;
    return [{ ...spent(job), failure: error.message }];
  }
}

/** A failure that another candidate need not share. */
export const isOfCandidate = (error: unknown): error is Error =>
  isDeclined(error) || isNumerical(error) || error instanceof OverBudget;

/** A row that is scored costs as much as many that are summed: it has more neighbors, or a mixture to integrate. */
export function costOfScoring({ split, pace }: Setting, job: Job, needsRows: boolean): Cost {
  const cost = pace.evaluation(job, split.heldRows * (needsRows ? 3 : 1));
  const isMixture = job.likelihood !== "gaussian" && likelihoods[job.likelihood].domain !== "label";
  return { ...cost, seconds: cost.seconds + (isMixture ? 5e-4 * split.heldRows : 0) };
}

async function scoresOf({ spec, summary }: Fitted, nodes: Nodes): Promise<HeldOutScores> {
  const query: ScoresQuery = { kind: "scores", spec, summary };
  const { rows: _rows, targets: _targets, absent: _absent, ...scores } = meansOf(query, (await nodes.sum(query)).total);
  return scores;
}

/** Sees the training rows alone, or a sample of them. It keeps no summary to stand in, since its frame is its own. */
class CandidateTrainer extends JobTrainer {
  readonly #sample: number;
  readonly #isWarm: boolean;

  constructor(job: Job, { nodes, split, budget }: Setting, sample: number) {
    const sampled = (query: Query & { readonly fraction?: number }) =>
      query.fraction === undefined ? query : { ...query, fraction: sample * query.fraction };
    const seen = { shards: nodes.shards, sum: (query: Query) => nodes.sum(sampled(query)) };
    super(job, seen, { clock: () => 0, budget }, split.holdout ? { holdout: split.holdout } : {});
    this.#sample = sample;
    this.#isWarm = job.kernel.includes("variance=");
  }

  override async survey(): Promise<Survey> {
    const whole = await super.survey();
    return { ...whole, rows: Math.round(this.#sample * whole.rows) };
  }

  /** Values that suit these rows would only be led astray by fewer. */
  override optimize(problem: Problem): Promise<Fitted> {
    return super.optimize(this.#isWarm ? { ...problem, fractions: [1] } : problem);
  }
}
