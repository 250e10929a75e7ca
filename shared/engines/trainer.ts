import type { Cohort, Federation, ShardInfo, Sum } from "../federation.ts";
import type { Curve } from "../formats/model.ts";
import type { Frame } from "../frame.ts";
import type { Job } from "../job/job.ts";
import type { KernelSpec } from "../kernels/spec.ts";
import type { Secant } from "../numerics/lbfgs.ts";
import type { Query } from "../queries/kind.ts";
import type { Limit, Range } from "../site-limits.ts";
import type { Spec } from "../spec.ts";

// What passes between an engine and training/, which drives it.

export type Notify = (message: string) => void;

/** The means that an engine has to train one job. */
export interface Trainer {
  readonly nodes: Federation;
  readonly notify: Notify;
  /** The plan of the checkpoint that training goes on from, if there is one. */
  readonly resumed: Plan | undefined;
  /** The one round's outcome, where it was had with no network. There are then no nodes to ask. */
  readonly total: Total | undefined;
  /** Chooses the job's columns and finds their scales, in a few sums. */
  survey(): Promise<Survey>;
  /** The same with no sum, if the job's bounds cover all columns. A private job's must. */
  declaredScales(): Promise<Scales | undefined>;
  scalesOf(job: Job, frame: Frame): Scales;
  /** Takes the job's steps, each with its event and checkpoint. */
  optimize(problem: Problem): Promise<Fitted>;
  /** The same descent in silence, for a search along the way. */
  descend(job: Job, problem: Problem): Promise<Evaluation>;
}

/** What an engine has learned. With the job, it is the model. */
export interface Fitted {
  readonly spec: Spec;
  /** What the posterior follows from, as `Engine.components` takes it. */
  readonly summary: Float64Array;
  /** The bound or log evidence, in nats. */
  readonly objective: number;
  readonly rows: number;
  readonly cohort: Cohort;
}

export interface Scales {
  readonly frame: Frame;
  /** A column's range, if the job declares one. */
  rangeOf(column: string): Range | undefined;
  /**
   * The job's kernel with the values that it gives, and the rest drawn from the scales; and the same with all drawn.
   * Lengthscales that are not given are multiplied by `shrink`, and kept within the limits.
   */
  kernelAt(shrink: number, limits?: readonly Limit[]): { kernel: KernelSpec; typical: KernelSpec };
}

export interface Survey extends Scales {
  readonly rows: number;
  readonly shards: readonly ShardInfo[];
}

export interface Total {
  readonly query: Query;
  readonly sum: Sum;
  /** A model of earlier rows, whose values are then the start. */
  readonly near?: Spec | undefined;
}

/** What is settled before the first step, and never changes after. */
export interface Plan {
  readonly start: Spec;
  /** The kernel that the data's scales suggest, about which the bounds lie. */
  readonly typical: KernelSpec;
  readonly rows: number;
  /** The lengthscales that the sites allow. */
  readonly limits?: Limit[] | undefined;
}

/** What to maximize, and from where. */
export interface Problem {
  readonly plan: Plan;
  readonly evaluator: Evaluator;
  /** The flag that gives the model more detail, for advice. Default: `--inducing`. */
  readonly sizedBy?: string;
  /** The shares of the rows to step on, ending in 1. Default: samples that grow fourfold. */
  readonly fractions?: readonly number[];
  /** What is not learned. Default: the job's `fix`. */
  readonly fix?: readonly string[];
  /** The spec to go on from after so many steps, if what is not a parameter should change. */
  revise?(spec: Spec, steps: number): Spec | undefined;
  /** A spec whose summaries would stand in better than the start's. */
  firstStandIn?(start: Spec, shards: readonly ShardInfo[]): Spec | undefined;
  /** Default: L-BFGS. */
  optimizer?(place: Place): Optimizer;
}

export interface Evaluation {
  readonly spec: Spec;
  readonly objective: number;
  readonly rows: number;
  /** What the posterior follows from, packed. */
  readonly summary: Float64Array;
  readonly whitenedTiles: boolean;
  /** Fit to be the final model. */
  readonly precise: boolean;
  /** The last sum of summaries. */
  readonly sum: Sum;
  /** Of the objective, over the engine's `parameters`: block after block, each on its transformed scale. */
  gradient(): Promise<Float64Array>;
}

export interface EvaluationOptions {
  /** The share of the rows to use. Default: all. */
  readonly fraction?: number;
  /** Takes no short cut that costs digits. */
  readonly precise?: boolean;
  /** Default: only where summing first would cost too many digits. */
  readonly whitenTiles?: boolean;
  /** An earlier evaluation to start from, where the posterior takes several passes. */
  readonly near?: Pick<Evaluation, "spec" | "summary">;
}

/** The objective and its gradient. A breakdown of the arithmetic is a GaussipError coded `numerical`. */
export interface Evaluator {
  readonly counts: { evaluations: number; whitenedEvaluations: number };
  evaluate(spec: Spec, options?: EvaluationOptions): Promise<Evaluation>;
}

/** What an optimizer remembers between steps. */
export interface Progress {
  readonly parameters: Float64Array;
  readonly memory: readonly Secant[];
  /** Which of the growing samples is in use, and the step after which it came into use. */
  readonly stage: number;
  readonly stageStart: number;
  /** Adam's running means of the gradient and its square, under minibatches. */
  readonly moments?: { readonly mean: Float64Array; readonly square: Float64Array } | undefined;
}

export interface Place {
  readonly progress: Progress;
  readonly curve: Curve;
  /** The last step's posterior. */
  readonly near?: Pick<Evaluation, "spec" | "summary">;
}

export type Reached = Pick<Evaluation, "spec" | "summary" | "objective" | "rows" | "sum">;

export interface Optimizer {
  readonly mostSteps: number;
  readonly place: Place;
  readonly converged: boolean;
  /** Takes one step. Undefined when there is none left to take. */
  step(): Promise<Reached | undefined>;
  /** All rows at the place reached, with no short cut, so that no model depends on the path that training took. */
  finish(): Promise<Evaluation>;
}
