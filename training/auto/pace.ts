import type { Candidate } from "../../shared/choice.ts";
import type { Cost } from "../../shared/cost.ts";
import { lacking, minus, times, timesWithin } from "../../shared/cost.ts";
import type { DataSize } from "../../shared/engines/engine.ts";
import { engineFor, engines } from "../../shared/engines/index.ts";
import { assert } from "../../shared/errors.ts";
import { dimension } from "../../shared/frame.ts";
import type { Job } from "../../shared/job/job.ts";
import { latentCount } from "../../shared/likelihoods/spec.ts";
import type { Budget } from "../budget.ts";
import { secureOverhead } from "../budget.ts";
import type { Facts } from "./facts.ts";

/** It grows more slowly than the data, since kernels are compared on samples. */
export const usualSeconds = (rows: number, inputs: number): number =>
  Math.round(Math.min(240, Math.max(15, 15 * ((rows * inputs) / 10_000) ** (2 / 3))));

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

/** Works out what fits into the budget. It goes by estimates of the work, and by the clock only once that falls behind. */
export class Pace {
  readonly #budget: Budget;
  readonly #facts: Facts;
  #work = 0;
  #seconds = 0;

  /** All that there is to plan with. */
  readonly whole: Cost;

  constructor(budget: Budget, facts: Facts, seconds: number) {
    this.whole = { ...budget.limit, seconds: plannedShare * seconds };
    this.#budget = budget;
    this.#facts = facts;
  }

  get left(): Cost {
    const { left } = this.#budget;
    // The first seconds say little, as threads start and files are read.
    const slowness = (this.#seconds + 2) / (this.#work + 2);
    return { ...left, seconds: Math.min(this.whole.seconds - this.#work, left.seconds / slowness) };
  }

  record({ work = 0, seconds }: Candidate): void {
    this.#work += work;
    this.#seconds += seconds;
  }

  evaluation(job: Job, rows: number): Cost {
    const ofOne = (engineFor(job).cost ?? engines[0].cost)?.(job, sizeOf(this.#facts, rows, job.inputs));
    assert(ofOne, "the default engine to know its cost");
    const latents = latentCount({ likelihood: { kind: job.likelihood, values: {} }, frame: this.#facts.frame });
    const cost = { ...times(latents, ofOne), rounds: ofOne.rounds };
    return job.secure
      ? { ...cost, seconds: cost.seconds + 3e-8 * secureOverhead * cost.bytes, bytes: secureOverhead * cost.bytes }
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
