import { parameterSpaceOf } from "../shared/engines/index.ts";
import { sampleFractions } from "../shared/engines/start.ts";
import type { Evaluation, Optimizer, Place, Plan, Problem } from "../shared/engines/trainer.ts";
import { assertSameCohort, type Cohort, CohortChanged, type Federation, isSameCohort } from "../shared/federation.ts";
import type { Curve } from "../shared/formats/model.ts";
import type { Job } from "../shared/job/job.ts";
import { unlessNumerical } from "../shared/numerical.ts";
import { lbfgsStep, type Point, type Probe } from "../shared/numerics/lbfgs.ts";
import type { Bounds } from "../shared/numerics/vectors.ts";
import type { ParameterSpace } from "../shared/parameters.ts";
import type { Spec } from "../shared/spec.ts";

/** The loss is −F per row, so that curvature learned on one sample or cohort carries over to the next. */
interface LossProbe extends Probe {
  readonly evaluation: Evaluation;
}

const asLoss = (evaluation: Evaluation, gradient: Float64Array) => gradient.map((slope) => -slope / evaluation.rows);

/** For a descent whose end is the fit's. */
interface Losses {
  /** That of the step which it resumes from. */
  readonly cohort?: Cohort | undefined;
  /** Whether any of these shards has come back after a wait. Absent where the fit is meant to do without them. */
  readonly awaitReturn?: ((lost: readonly string[]) => Promise<boolean>) | undefined;
}

/** L-BFGS over growing samples, one cohort to a step. */
export class Descent implements Optimizer {
  readonly #problem: Problem;
  readonly #space: ParameterSpace;
  readonly #federation: Federation | undefined;
  readonly #bounds: Bounds;
  readonly #fractions: readonly number[];
  readonly mostSteps: number;
  place: Place;
  converged = false;
  /** All of the spec that is no parameter. */
  #base: Spec;
  /** The place's evaluation, unless the sample or the cohort has changed since. */
  #point: Point<LossProbe> | undefined;
  #latest: Evaluation | undefined;
  #isOver = false;
  readonly #awaitReturn: Losses["awaitReturn"];
  #cohort: Cohort | undefined;
  /** The step after which the cohort last changed. Objectives from before and after do not compare. */
  #cohortStart = 0;
  #lastReturn: number | undefined;

  /** The `federation` is told of the steps that are accepted. */
  constructor(job: Job, problem: Problem, place: Place, federation?: Federation, losses: Losses = {}) {
    const { plan, fix = job.fix, fractions = sampleFractions(plan.rows, plan.start.basis.size) } = problem;
    this.#problem = problem;
    this.#space = parameterSpaceOf(plan.start);
    this.#federation = federation;
    this.#awaitReturn = losses.awaitReturn;
    this.#cohort = losses.cohort;
    this.#bounds = this.#space.bounds(plan, fix);
    this.#fractions = fractions;
    this.mostSteps = job.steps ?? defaultMostSteps;
    this.place = place;
    this.#base = place.near?.spec ?? plan.start;
    if (place.near) this.#revise(place.near.spec);
  }

  async step(): Promise<Evaluation | undefined> {
    while (!this.#isOver && this.place.curve.length < this.mostSteps) {
      try {
        const evaluation = this.#isStageOver() ? undefined : await this.#stepWithinStage();
        if (evaluation) return evaluation;
        if (this.#fraction < 1) this.#nextStage();
        else await this.#endUnlessNodesReturn();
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
    return this.#problem.evaluator.evaluate(this.#specAt(this.place.progress.parameters), {
      precise: true,
      near: this.place.near,
    });
  }

  get #fraction(): number {
    return this.#fractions[this.place.progress.stage] ?? 1;
  }

  #specAt(parameters: Float64Array): Spec {
    return this.#space.at(this.#base, parameters);
  }

  /** A revised spec makes another objective, so the line search starts again. */
  #revise(spec: Spec): void {
    const revised = this.#problem.revise?.(spec, this.place.curve.length);
    if (!revised) return;
    this.#base = revised;
    this.#point = undefined;
  }

  #isStageOver(): boolean {
    const { curve, progress } = this.place;
    const { lower, upper } = this.#bounds;
    if (lower.every((bound, i) => bound === upper[i])) return true;
    // A sample takes half of the steps that were left at most, so that the last ones see all rows.
    const allowed = this.#fraction < 1 ? Math.floor((this.mostSteps - progress.stageStart) / 2) : Infinity;
    if (curve.length - progress.stageStart >= allowed) return true;
    return hasLevelled(curve, progress.stageStart, lower.length, this.#cohortStart);
  }

  /** A stand-in is true only near the step that it is from, so steps that gain nothing with it show no optimum. */
  async #endUnlessNodesReturn(): Promise<void> {
    const step = this.place.curve.length;
    const lost = this.#awaitReturn && this.#cohort ? [...this.#cohort.standIns, ...this.#cohort.dropped] : [];
    // A node that returns only to fail again must not keep the fit from ending.
    if (lost.length > 0 && (await this.#awaitReturn?.(lost)) && this.#lastReturn !== step) {
      [this.#cohortStart, this.#lastReturn, this.#point] = [step, step, undefined];
      return;
    }
    this.#isOver = true;
    this.converged = lost.length === 0;
  }

  #nextStage(): void {
    const { curve, progress } = this.place;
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
    const taken = await lbfgsStep(
      { probe, ...this.#bounds, ...this.#space.metric(from.spec) },
      this.#point,
      progress.memory,
    );
    if (!taken) return undefined;

    const { evaluation } = taken.point.probe;
    this.#point = taken.point;
    this.place = {
      near: evaluation,
      progress: { ...progress, parameters: taken.point.position, memory: taken.memory },
      curve: [...curve, { objective: evaluation.objective, rows: evaluation.rows }],
    };
    await this.#accept(evaluation);
    this.#revise(evaluation.spec);
    return evaluation;
  }

  async #restart(): Promise<Point<LossProbe>> {
    const position = this.place.progress.parameters;
    if (this.#fraction < 1 && this.#federation?.accept) {
      // A node lost while steps use a sample must still leave all its rows behind.
      const spec = this.#specAt(position);
      const evaluate = (at: Spec) => this.#problem.evaluator.evaluate(at, { near: this.place.near });
      const finer =
        this.place.curve.length === 0 ? this.#problem.firstStandIn?.(spec, await this.#federation.shards()) : undefined;
      const whole = (finer && (await unlessNumerical(evaluate(finer)))) ?? (await evaluate(spec));
      await this.#federation.accept(whole.sum.round);
    }
    const evaluation = await this.#evaluate(position);
    const { cohort } = evaluation.sum;
    if (this.#cohort && !isSameCohort(this.#cohort, cohort)) this.#cohortStart = this.place.curve.length;
    this.#cohort = cohort;
    await this.#accept(evaluation);
    return { position, probe: this.#probeOf(evaluation), gradient: asLoss(evaluation, await evaluation.gradient()) };
  }

  async #evaluate(position: Float64Array, near = this.place.near): Promise<Evaluation> {
    this.#latest = undefined;
    this.#latest = await this.#problem.evaluator.evaluate(this.#specAt(position), { fraction: this.#fraction, near });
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
    if (this.#fraction === 1 && evaluation === this.#latest) await this.#federation?.accept?.(evaluation.sum.round);
  }
}

export const startingPlace = ({ start }: Plan): Place => ({
  progress: { parameters: parameterSpaceOf(start).of(start), memory: [], stage: 0, stageStart: 0 },
  curve: [],
});

/** All the way, with no event and no checkpoint. */
export async function descend(job: Job, problem: Problem, federation?: Federation): Promise<Evaluation> {
  const descent = new Descent(job, problem, startingPlace(problem.plan), federation);
  while (await descent.step());
  return descent.finish();
}

/** When the job sets no number of steps. */
export const defaultMostSteps = 300;

/** Less than this, in nats per row and step, does not matter for predictions. */
const leastGain = 1e-4;

/**
 * Whether a stage's last steps gained too little. Progress comes in spurts, so it takes ten steps to tell. But the best
 * P parameters for a sample of n rows lose only about P / 2n a row on more rows, and where that is little, two tell.
 */
export function hasLevelled(curve: Curve, stageStart: number, parameters: number, cohortStart = 0): boolean {
  const sampled = curve[stageStart - 1]?.rows ?? 0;
  const window = parameters / (2 * sampled) < 10 * leastGain ? 2 : 10;
  const stage = curve.slice(Math.max(stageStart, cohortStart));
  const [before, now] = [stage.at(-1 - window), stage.at(-1)];
  if (!before || !now) return false;
  return now.objective / now.rows - before.objective / before.rows < window * leastGain;
}
