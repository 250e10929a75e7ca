import type { Candidate } from "../../shared/choice.ts";
import type { Cost } from "../../shared/cost.ts";
import { lacking, minus, times, timesWithin } from "../../shared/cost.ts";
import type { DataSize } from "../../shared/engines/engine.ts";
import { engineFor, engines } from "../../shared/engines/index.ts";
import type { Notify } from "../../shared/engines/trainer.ts";
import { assert } from "../../shared/errors.ts";
import type { ModelData } from "../../shared/formats/model.ts";
import { dimension } from "../../shared/frame.ts";
import type { Job } from "../../shared/job/job.ts";
import { latentCount } from "../../shared/likelihoods/spec.ts";
import { plural } from "../../shared/text.ts";
import type { Budget } from "../budget.ts";
import { secureOverhead } from "../budget.ts";
import type { Facts } from "./facts.ts";

/** It grows more slowly than the data, since kernels are compared on samples. Only the last sums need all rows. */
function usualSeconds({ rows, frame }: Facts): number {
  const toChoose = 15 + 30 * Math.max(0, Math.log((rows * frame.inputs.length) / 12_000)) + 2e-4 * rows;
  return Math.max(Math.min(240, toChoose), 2e-5 * rows);
}

export const sizeOf = ({ frame, shards }: Facts, rows: number, inputs?: readonly string[]): DataSize => ({
  rows,
  coordinates: dimension({ ...frame, inputs: frame.inputs.filter(({ name }) => inputs?.includes(name) ?? true) }),
  nodes: shards.length,
  mostPoints: Math.min(...shards.map(({ maxInducing = Infinity }) => maxInducing)),
});

/** Plans fill this share of the time, so that a slower machine follows the same plan to the same model. */
const plannedShare = 0.75;

/** A line search takes a little more than one evaluation, and a start or a search for neighbors takes several. */
const evaluationsIn = (steps: number) => (steps === 0 ? 1 : 1.2 * steps + 3);
/** The survey's and those of k-means. */
const roundsToStart = 30;

/** Beyond this it is not the machine that is slow, but the links, and a time that was not given is stretched to suit. */
const mostSlowness = 3;
const longestStretch = 40;

/** Works out what fits into the budget. It goes by estimates of the work, and by the clock only once that falls behind. */
export class Pace {
  readonly #budget: Budget;
  readonly #facts: Facts;
  readonly #notify: Notify;
  readonly #isGiven: boolean;
  /** All that there is to plan with. */
  readonly whole: Cost;
  /** When the search began and when the fit is to end, on the budget's clock. */
  readonly #begins: number;
  #ends: number;
  #candidates = 0;
  #work = 0;
  #seconds = 0;

  /** `isAgain`: an earlier search has taken some of the time. */
  constructor({ timeBudget, target, secure }: Job, facts: Facts, budget: Budget, notify: Notify, isAgain: boolean) {
    const [now, usual] = [budget.used.seconds, (secure ? 2 : 1) * usualSeconds(facts)];
    const seconds = timeBudget === undefined ? usual : timeBudget - (isAgain ? now : 0);
    this.#budget = budget;
    this.#facts = facts;
    this.#notify = notify;
    this.#isGiven = timeBudget !== undefined;
    this.whole = { ...budget.limit, seconds: plannedShare * seconds };
    this.#begins = now;
    // Large files may have taken long to read.
    this.#ends = timeBudget ?? Math.max(usual, now + 0.9 * usual);
    budget.endWithin(timeBudget);
    const more = this.#isGiven ? "" : " --time-budget sets another time.";
    const within = Math.max(1, Math.round(this.#ends - (isAgain ? now : 0)));
    notify(`Choosing a model for ${target} from ${plural(facts.rows, "row")}, within ${within} s.${more}`);
  }

  get left(): Cost {
    return this.#leftOf(this.whole.seconds);
  }

  /** With the time that plans leave free. */
  get leftWithSlack(): Cost {
    return this.#leftOf(this.whole.seconds / plannedShare);
  }

  #leftOf(seconds: number): Cost {
    const byClock = this.#budget.secondsUntil(this.#ends) / this.#slowness;
    return { ...this.#budget.left, seconds: Math.min(seconds - this.#work, byClock) };
  }

  /** The first seconds say little, as threads start. */
  get #slowness(): number {
    return (this.#seconds + 2) / (this.#work + 2);
  }

  record({ work = 0, seconds }: Candidate): void {
    this.#work += work;
    this.#seconds += seconds;
    if (this.#isGiven) return;
    const needed = this.#begins + this.whole.seconds * Math.min(longestStretch, this.#slowness);
    if (this.#slowness > mostSlowness && needed > 1.3 * this.#ends) {
      this.#ends = needed;
      this.#notify(`The nodes answer slowly, so it will take up to ${Math.ceil(needed)} s in all.`);
    }
    // The baseline's messages are too small to tell of the links, so the candidate after it is not cut short.
    if (++this.#candidates > 1) this.#budget.endWithin(this.#ends);
  }

  evaluation(job: Job, rows: number): Cost {
    const ofOne = (engineFor(job).cost ?? engines[0].cost)?.(job, sizeOf(this.#facts, rows, job.inputs));
    assert(ofOne, "the default engine to know its cost");
    const latents = latentCount({ likelihood: { kind: job.likelihood, values: {} }, frame: this.#facts.frame });
    const cost = { ...times(latents, ofOne), rounds: ofOne.rounds };
    // A secure sum has phases for keys and shares, and masks every number.
    return job.secure
      ? {
          ...cost,
          seconds: cost.seconds + 3e-3 * this.#facts.shards.length * cost.rounds + 3e-8 * secureOverhead * cost.bytes,
          bytes: secureOverhead * cost.bytes,
        }
      : cost;
  }

  fit(job: Job, rows: number, steps: number): Cost {
    const cost = times(evaluationsIn(steps), this.evaluation(job, rows));
    return { ...cost, rounds: cost.rounds + roundsToStart };
  }

  /** The most steps that a fit can take for this cost. Negative if it cannot even start. */
  stepsWithin(job: Job, rows: number, available: Cost): number {
    const [one, two] = [1, 2].map((steps) => this.fit(job, rows, steps));
    const further = timesWithin(minus(two, one), minus(available, one));
    if (further >= 0) return 1 + further;
    return lacking(this.fit(job, rows, 0), available) ? -1 : 0;
  }
}

/** A fit that starts from a model's values must still let its inducing points find their places. */
export const fewestStepsAgain = ({ spec, training }: ModelData): number =>
  spec.basis.size > 1 ? Math.min(8, Math.ceil(training.curve.length / 2)) : 0;
