import type { Candidate } from "../../shared/choice.ts";
import type { Cost } from "../../shared/cost.ts";
import { minus, noCost, smaller } from "../../shared/cost.ts";
import { conflictIn } from "../../shared/job/check.ts";
import type { Job } from "../../shared/job/job.ts";
import { jobSchema } from "../../shared/job/job.ts";
import { leavesOpen, openAmong, withChoices } from "../../shared/job/option-schemas.ts";
import type { Attempt, Setting } from "./candidate.ts";
import { costOfScoring, fitCandidate } from "./candidate.ts";
import { isAllowed, withinSiteLimits, withoutUndefined } from "./options.ts";
import { fewestStepsAgain } from "./pace.ts";
import type { Race } from "./race.ts";

/** What a candidate may cost. */
export interface Allowance {
  /** It takes as many as it can afford, and is not fitted if that is too few. */
  readonly steps: readonly [least: number, most: number];
  readonly cost: Cost;
  /** There must be some model, so it is fitted whatever it costs. */
  readonly isNeeded?: boolean;
}

/** Fits those of the search's candidates that are new, allowed and affordable, and enters them in the race. */
export class Attempts {
  readonly #setting: Setting;
  readonly #race: Race;
  /** Whatever the steps. */
  readonly #seen = new Set<string>();

  constructor(setting: Setting, race: Race) {
    this.#setting = setting;
    this.#race = race;
  }

  /** Undefined unless it gave a model. The job's own options override the candidate's. */
  async fit(
    wish: Attempt,
    { steps: [least, most], cost, isNeeded = false }: Allowance,
  ): Promise<Candidate | undefined> {
    const { job: given, facts, split, pace } = this.#setting;
    const kernel = wish.options.kernel && withinSiteLimits(wish.options.kernel, facts);
    const options = openAmong(given, { ...wish.options, kernel, steps: undefined });
    const { intervalScale: _, ...job } = withChoices(given, options);
    const key = JSON.stringify([Object.entries(job).sort(), wish.sample, wish.isScored]);
    if (this.#seen.has(key) || !isAllowed(job, facts.shards)) return undefined;

    const scoring = wish.isScored ? costOfScoring(this.#setting, job, wish.needsRows) : noCost;
    const affordable = pace.stepsWithin(
      job,
      wish.sample * split.trainingRows,
      minus(smaller(cost, minus(pace.left, this.#reserve())), scoring),
    );
    const steps = Math.min(Math.max(affordable, isNeeded ? least : 0), most, given.steps ?? most);
    const attempt = { ...wish, options: { ...options, steps } };
    const isAffordable = isNeeded || affordable >= Math.min(least, given.steps ?? least);
    const recalled = this.#recall(attempt);
    if (!recalled && !isAffordable) return undefined;
    this.#seen.add(key);
    return recalled ?? this.#enter({ ...job, steps }, attempt, wish.isScored);
  }

  /** A constant. It wins where there is nothing to learn, unless the job asks for another model. */
  async fitBaseline(): Promise<Candidate | undefined> {
    const { job: given, facts } = this.#setting;
    const { method = "vfe" } = facts.options;
    const own = { kernel: "constant", mean: "constant", method, basis: "inducing", inducing: 1 } as const;
    const attempt = { options: { ...facts.options, ...own, steps: 8 }, needsRows: false, sample: 1, isScored: true };
    const { target, levels, seed, secure, likelihood, transform, exposure } = withChoices(given, facts.options);
    const job = jobSchema.parse(
      withoutUndefined({ target, levels, seed, secure, likelihood, transform, exposure, ...attempt.options }),
    );
    const isFree =
      given.fix.length === 0 && !given.noiseColumn && !given.noisePerNode && !conflictIn(withChoices(given, own));
    const mayWin = isFree && Object.keys(own).every((key) => leavesOpen(given, key));
    return this.#recall(attempt) ?? (isAllowed(job, facts.shards) ? this.#enter(job, attempt, mayWin) : undefined);
  }

  /** What it takes to fit the present winner on all rows. */
  #reserve(): Cost {
    const { split, pace } = this.#setting;
    const model = this.#race.winner?.model;
    return model ? pace.fit(model.job, split.trainingRows + split.heldRows, fewestStepsAgain(model)) : noCost;
  }

  #recall({ options }: Attempt): Candidate | undefined {
    const recalled = this.#race.recall(options);
    if (!recalled) return undefined;
    this.#setting.budget.charge({ ...noCost, seconds: recalled.seconds, bytes: recalled.bytes });
    this.#setting.pace.record(recalled);
    return recalled;
  }

  async #enter(job: Job, attempt: Attempt, mayWin: boolean): Promise<Candidate | undefined> {
    if (this.#race.isFull) return undefined;
    const outcome = await fitCandidate(this.#setting, job, attempt);
    const [candidate] = outcome;
    await this.#race.add(outcome, mayWin);
    this.#setting.pace.record(candidate);
    return candidate.learned && candidate;
  }
}
