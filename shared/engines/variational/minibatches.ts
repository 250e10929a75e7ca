import { Matrix, multiply } from "../../../compute/index.ts";
import { type Federation, isSameCohort } from "../../federation.ts";
import type { Job } from "../../job/job.ts";
import { joinGradients } from "../../latents.ts";
import { numericalError, numerically, unlessNumerical } from "../../numerical.ts";
import { addScaled, type Bounds, clamp, sum as total } from "../../numerics/vectors.ts";
import { adjointOf } from "../../posterior.ts";
import { featureAdjoint } from "../../residual.ts";
import type { Spec } from "../../spec.ts";
import { unpackSummaries } from "../../summary.ts";
import { processesFor } from "../inducing/methods.ts";
import { emptyGradient, parameters } from "../inducing/parameters.ts";
import { gradientQuery, type SummaryQuery } from "../inducing/queries.ts";
import type { Evaluation, Evaluator, Optimizer, Place, Plan, Problem, Reached } from "../trainer.ts";
import { type Belief, beliefsFrom, divergence, expectedLogLikelihood } from "./bound.ts";
import { carryBelief, stepTowards } from "./natural-gradients.ts";

const defaultSteps = 1000;
const warmUp = { steps: 20, first: 1e-3, last: 0.1 };
/** Adam's first steps, as a share of the stride that L-BFGS may take. They shrink to 0 by the last. */
const adamRate = 0.02;
/** How much of Adam's running means of the gradient and of its square each step keeps. */
const decay = { mean: 0.9, square: 0.99 };
const mostFailures = 8;

/** A natural-gradient step on q and an Adam step on the rest, from a fresh minibatch of every node's rows. */
export class Minibatches implements Optimizer {
  readonly #plan: Plan;
  readonly #evaluator: Evaluator;
  readonly #nodes: Federation;
  readonly #bounds: Bounds;
  readonly #fraction: number;
  readonly mostSteps: number;
  place: Place;

  constructor(job: Job, { plan, evaluator }: Problem, place: Place, nodes: Federation) {
    this.#plan = plan;
    this.#evaluator = evaluator;
    this.#nodes = nodes;
    this.#bounds = parameters.bounds(plan, job.fix);
    this.#fraction = Math.min(1, (job.batchSize ?? plan.rows) / plan.rows);
    this.mostSteps = job.steps ?? defaultSteps;
    this.place = place;
  }

  /** Whether the last tenth of the steps gained no more than the batches' scatter could explain. */
  get converged(): boolean {
    const perRow = this.place.curve.map(({ objective, rows }) => objective / Math.max(1, rows));
    const window = Math.floor(perRow.length / 10);
    const gains = perRow.slice(-window).map((value, i) => value - perRow[perRow.length - 2 * window + i]);
    return window > 1 && total(gains) <= 2 * Math.hypot(...gains) + 1e-3 * window;
  }

  async step(): Promise<Reached | undefined> {
    if (this.place.curve.length >= this.mostSteps) return undefined;
    for (let failures = 0; failures < mostFailures; failures++) {
      const reached = await unlessNumerical(this.#tryStep(4 ** -failures));
      if (reached) return reached;
    }
    throw numericalError("No minibatch step could be taken");
  }

  finish(): Promise<Evaluation> {
    const spec = parameters.at(this.#plan.start, this.place.progress.parameters);
    return this.#evaluator.evaluate(spec, { precise: true, near: this.place.near });
  }

  async #tryStep(caution: number): Promise<Reached | undefined> {
    const { progress, curve, near } = this.place;
    const fraction = this.#fraction;
    const spec = parameters.at(this.#plan.start, progress.parameters);
    // Successive batches tile the rows, so that each epoch sees every row once.
    const batch: SummaryQuery = {
      kind: "summary",
      spec,
      fraction,
      phase: (curve.length * fraction) % 1,
      whitenTiles: true,
    };
    const query = { ...batch, sites: near ? carryBelief(near, spec) : (await this.#nodes.sum(batch)).total };
    if (this.#nodes.accept && curve.length % Math.ceil(3 / fraction) === 0) {
      // Every third epoch, leave summaries of all rows for stand-ins.
      const ofAll: SummaryQuery = { ...query, fraction: 1 };
      await this.#nodes.accept((await this.#nodes.sum(ofAll)).round);
    }
    const sum = await this.#nodes.sum(query);

    const length = caution * warmUp.first * (warmUp.last / warmUp.first) ** Math.min(1, curve.length / warmUp.steps);
    const whole = sum.total.map((value) => value / fraction);
    const summary = stepTowards(query.sites, whole, length);
    const [before, after] = [query.sites, summary].map((q) => numerically(() => beliefsFrom(spec, q)));
    const adjoints = after.map((belief) => adjointOf([belief]));
    const ofRows = await this.#nodes.sum(gradientQuery(query, adjoints));
    if (!isSameCohort(sum.cohort, ofRows.cohort)) return undefined;
    const gradient = addScaled(gradientThroughWhitening(spec, after, whole), ofRows.total, 1 / fraction);

    const summaries = unpackSummaries(spec, sum.total);
    const objective = total(
      before.map((belief, j) => expectedLogLikelihood(summaries[j], belief) - fraction * divergence(belief)),
    );
    const [{ rows }] = summaries;
    this.place = {
      near: { spec, summary },
      progress: this.#adamStep(spec, gradient),
      curve: [...curve, { objective, rows }],
    };
    return { spec, summary, objective, rows, sum };
  }

  #adamStep(spec: Spec, gradient: Float64Array): Place["progress"] {
    const { progress, curve } = this.place;
    const { stride } = parameters.metric(spec);
    const step = curve.length + 1;
    const mean = gradient.map((slope, i) => decay.mean * (progress.moments?.mean[i] ?? 0) + (1 - decay.mean) * slope);
    const square = gradient.map(
      (slope, i) => decay.square * (progress.moments?.square[i] ?? 0) + (1 - decay.square) * slope ** 2,
    );
    const rate =
      adamRate *
      Math.min(1, step / warmUp.steps) *
      (1 - step / this.mostSteps) *
      (Math.sqrt(1 - decay.square ** step) / (1 - decay.mean ** step));
    const moves = mean.map((slope, i) => (rate * stride[i] * slope) / Math.sqrt(square[i]) || 0);
    const moved = clamp(addScaled(moves, progress.parameters), this.#bounds);
    return { ...progress, parameters: moved, moments: { mean, square } };
  }
}

/** Aᵀ ∂F/∂A = (T G)[:M], which here has no shorter form, since q is not the optimum for this batch's T. */
function gradientThroughWhitening(spec: Spec, beliefs: readonly Belief[], packed: Float64Array): Float64Array {
  const processes = processesFor(spec);
  const gradients = unpackSummaries(spec, packed).map(({ gram }, j) => {
    const { basis } = processes[j];
    const adjoint = { ...beliefs[j], coefficients: Matrix.column(beliefs[j].coefficients) };
    const weight = multiply(gram.block(0, 0, basis.size, gram.cols), featureAdjoint(adjoint, true), { alpha: 0.5 });
    const gradient = emptyGradient(spec);
    basis.addWhiteningGradient(weight.clone().addScaled(weight.t), gradient);
    return gradient.all;
  });
  return joinGradients(spec, gradients);
}
