import { isOneRound } from "../shared/features/posterior.ts";
import type { Federation } from "../shared/federation.ts";
import type { Job } from "../shared/job/job.ts";
import { refreshedNeighborhood } from "../shared/local/neighborhood.ts";
import { unlessNumerical } from "../shared/numerical.ts";
import { lbfgsStep, type Point, type Probe } from "../shared/optimizer/lbfgs.ts";
import { withParameters } from "../shared/parameters.ts";
import { boundsOf, metricOf } from "../shared/search-space.ts";
import type { Spec } from "../shared/spec.ts";
import { assertSameCohort, CohortChanged, type Evaluating, type Evaluation } from "./evaluator.ts";
import { withFinerBasis } from "./finer-basis.ts";
import type { Optimizer, Place } from "./optimizer.ts";
import type { Plan } from "./plan.ts";
import { defaultMostSteps, hasLevelled, sampleFractions } from "./schedule.ts";

/** The loss is −F per row, so that curvature learned on one sample or cohort carries over to the next. */
interface LossProbe extends Probe {
  readonly evaluation: Evaluation;
}

const asLoss = (evaluation: Evaluation, gradient: Float64Array) => gradient.map((slope) => -slope / evaluation.rows);

/** L-BFGS over growing samples, one cohort to a step. */
export class Descent implements Optimizer {
  readonly #plan: Plan;
  readonly #evaluator: Evaluating;
  readonly #federation: Federation;
  readonly #bounds: ReturnType<typeof boundsOf>;
  readonly #fractions: readonly number[];
  readonly mostSteps: number;
  place: Place;
  converged = false;
  /** The place's evaluation, unless the sample or the cohort has changed since. */
  #point: Point<LossProbe> | undefined;
  #latest: Evaluation | undefined;

  constructor(job: Job, plan: Plan, place: Place, evaluator: Evaluating, federation: Federation) {
    this.#plan = plan;
    this.#evaluator = evaluator;
    this.#federation = federation;
    // Experts have learned all there is, each alone.
    this.#bounds = boundsOf(plan, plan.start.experts ? ["kernel", "noise"] : job.fix);
    this.#fractions = isOneRound(plan.start) ? [1] : sampleFractions(plan.rows, plan.start.basis.size);
    this.mostSteps = job.steps ?? defaultMostSteps;
    this.place = place;
  }

  async step(): Promise<Evaluation | undefined> {
    while (!this.converged && this.place.curve.length < this.mostSteps) {
      try {
        const evaluation = this.#isStageOver() ? undefined : await this.#stepWithinStage();
        if (evaluation) return evaluation;
        this.#nextStage();
      } catch (error) {
        if (!(error instanceof CohortChanged)) throw error;
        this.#point = undefined;
      }
    }
    return undefined;
  }

  async finish(): Promise<Evaluation> {
    const last = this.#point?.probe.evaluation;
    if (last?.precise && this.#fraction === 1) return last;
    return this.#evaluator.evaluate(this.#specAt(this.place.progress.parameters), {
      precise: true,
      near: this.place.near,
    });
  }

  get #fraction(): number {
    return this.#fractions[this.place.progress.stage] ?? 1;
  }

  #specAt(parameters: Float64Array) {
    const { neighbors } = this.place.progress;
    return { ...withParameters(this.#plan.start, parameters), ...(neighbors && { neighbors }) };
  }

  /** Other neighbors make another objective, so the line search starts again. A search costs a few evaluations. */
  #refreshNeighbors({ spec }: Evaluation): void {
    const neighbors = this.place.curve.length % 4 === 0 && refreshedNeighborhood(spec);
    if (!neighbors) return;
    this.place = { ...this.place, progress: { ...this.place.progress, neighbors } };
    this.#point = undefined;
  }

  #isStageOver(): boolean {
    const { curve, progress } = this.place;
    const { lower, upper } = this.#bounds;
    if (lower.every((bound, i) => bound === upper[i])) return true;
    // A sample takes half of the steps that were left at most, so that the last ones see all rows.
    const allowed = this.#fraction < 1 ? Math.floor((this.mostSteps - progress.stageStart) / 2) : Infinity;
    return curve.length - progress.stageStart >= allowed || hasLevelled(curve, progress.stageStart, lower.length);
  }

  #nextStage(): void {
    const { curve, progress } = this.place;
    this.converged = this.#fraction === 1;
    if (this.converged) return;
    this.place = { ...this.place, progress: { ...progress, stage: progress.stage + 1, stageStart: curve.length } };
    this.#point = undefined;
  }

  async #stepWithinStage(): Promise<Evaluation | undefined> {
    this.#point ??= await this.#restart();
    const from = this.#point.probe.evaluation;
    const probe = async (position: Float64Array) => {
      const evaluation = await unlessNumerical(this.#evaluate(position, from));
      if (evaluation) assertSameCohort(from.sum.cohort, evaluation.sum.cohort);
      return evaluation && this.#probeOf(evaluation);
    };
    const { curve, progress } = this.place;
    const taken = await lbfgsStep({ probe, ...this.#bounds, ...metricOf(from.spec) }, this.#point, progress.memory);
    if (!taken) return undefined;

    const { evaluation } = taken.point.probe;
    this.#point = taken.point;
    this.place = {
      near: evaluation,
      progress: { ...progress, parameters: taken.point.position, memory: taken.memory },
      curve: [...curve, { objective: evaluation.objective, rows: evaluation.rows }],
    };
    await this.#accept(evaluation);
    this.#refreshNeighbors(evaluation);
    return evaluation;
  }

  async #restart(): Promise<Point<LossProbe>> {
    const position = this.place.progress.parameters;
    if (this.#fraction < 1 && this.#federation.accept) {
      // A node lost while steps use a sample must still leave all its rows behind.
      const spec = this.#specAt(position);
      const evaluate = (at: Spec) => this.#evaluator.evaluate(at, { near: this.place.near });
      const finer = this.place.curve.length === 0 ? withFinerBasis(spec, await this.#federation.shards()) : undefined;
      const whole = (finer && (await unlessNumerical(evaluate(finer)))) ?? (await evaluate(spec));
      await this.#federation.accept(whole.sum.round);
    }
    const evaluation = await this.#evaluate(position);
    await this.#accept(evaluation);
    return { position, probe: this.#probeOf(evaluation), gradient: asLoss(evaluation, await evaluation.gradient()) };
  }

  async #evaluate(position: Float64Array, near = this.place.near): Promise<Evaluation> {
    this.#latest = undefined;
    this.#latest = await this.#evaluator.evaluate(this.#specAt(position), { fraction: this.#fraction, near });
    return this.#latest;
  }

  #probeOf(evaluation: Evaluation): LossProbe {
    return {
      evaluation,
      value: -evaluation.objective / evaluation.rows,
      gradient: () => unlessNumerical(evaluation.gradient().then((gradient) => asLoss(evaluation, gradient))),
    };
  }

  async #accept(evaluation: Evaluation): Promise<void> {
    if (this.#fraction === 1 && evaluation === this.#latest) await this.#federation.accept?.(evaluation.sum.round);
  }
}
