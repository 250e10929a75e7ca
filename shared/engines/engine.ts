import type { z } from "zod";
import type { Matrix } from "../../compute/index.ts";
import type { Cost } from "../cost.ts";
import type { Features, LatentFunction } from "../description.ts";
import type { ModelData } from "../formats/model.ts";
import type { Job } from "../job/job.ts";
import type { Kernel } from "../kernels/kernel.ts";
import type { KernelSpec } from "../kernels/spec.ts";
import type { Latent } from "../likelihoods/likelihood.ts";
import type { ParameterSpace } from "../parameters.ts";
import type { Query, QueryKind } from "../queries/kind.ts";
import type { Rows } from "../rows.ts";
import type { Spec } from "../spec.ts";
import type { StreamConfig } from "../stream/config.ts";
import type { Fitted, Notify, Scales, Trainer } from "./trainer.ts";

/**
 * One way to get from a job to a model, and from the model to predictions. All that differs between methods is behind
 * this. An engine imports no file that imports the list of engines; what it needs from those is handed to it.
 */
export interface Engine<Method extends string = never, Basis extends string = never> {
  /** The values that it adds to `--method`. It runs the jobs that name them, unless another engine takes those over. */
  readonly methods: readonly Method[];
  /** The values that it adds to `--basis`. */
  readonly bases?: readonly Basis[];
  /** Which jobs of other engines' methods it runs, and so which models are its own. */
  readonly takesOver?: { job(job: Job): boolean; model(spec: Spec): boolean };

  /** Defaults of its own for the jobs that it runs. What the user gives overrides them. */
  readonly defaults?: Partial<Job>;
  /** Why the job cannot be put to this use, as far as this engine's methods, bases and options go. All are asked. */
  refuses?(job: Job, use: Use): Reason;
  /** Which of the options that change a model's meaning it puts to use. A job with any other of them is refused. */
  readonly honors?: readonly EngineOption[];
  /** Why some options do nothing in a job that it runs. */
  ignores?(job: Job): { readonly [Key in keyof Job]?: Reason };

  /** What `--auto` should try of it on data of this size. A private job has no size, since that would take a sum. */
  proposes?(job: Job, size: DataSize | undefined): Proposal[];
  /** Of one evaluation with its gradient, in a job that it runs, on two cores of a recent server. */
  cost?(job: Job, size: DataSize): Cost;

  readonly spec?: SpecPart;
  /** What it asks of the nodes, beyond the queries in shared/queries/. */
  readonly queries: readonly QueryKind[];
  /** What its optimizer moves. Default: the kernel's and the likelihood's values. */
  readonly parameters?: ParameterSpace;
  train(job: Job, trainer: Trainer): Promise<Fitted>;

  /** How many numbers a model's summary holds. */
  summaryLength(spec: Spec): number;
  /** A model's posterior, as [targets][latent functions]. One or the other has length 1. */
  components(spec: Spec, summary: Float64Array): Component[][];
  /** What `inspect` shows of its part of the spec, in the data's units. */
  outline?(spec: Spec): Outline;

  /** Given if the nodes' rows can add detail to a prediction. */
  local?(spec: Spec): LocalPrediction;
  /** Given if more rows can be added to a model in one pass. */
  readonly singlePass?: SinglePass;
  /** Given if one sum serves every value of the parameters. Training is then silent: it keeps no checkpoint. */
  readonly oneRound?: OneRound;
  /** Given, along with `singlePass`, if it can follow a stream. */
  readonly streaming?: Streaming;
}

export interface DataSize {
  readonly rows: number;
  readonly coordinates: number;
  readonly nodes: number;
  /** The most inducing points that all sites allow. */
  readonly mostPoints: number;
}

/** One family of models. Those of its options that the user gave are passed over. */
export interface Proposal {
  /** Sizes to compare kernels at. The first that the budget allows is taken. */
  readonly small: readonly Partial<Job>[];
  /** Ways to grow the best model, one after another. An option that has stopped paying is grown no further. */
  readonly larger: readonly Partial<Job>[];
  readonly needsRows: boolean;
}

export const engineOptions = ["noiseColumn", "noisePerNode", "warmStart", "intervalScale"] as const;
export type EngineOption = (typeof engineOptions)[number];

/** A fit; a stream; predictions from the nodes' rows; or a summary of more rows under the job's model. */
export type Use = "fit" | "stream" | "rows" | "summary";

/** Words for the user, with the fix, or nothing. */
export type Reason = string | false | undefined;

/** What an engine adds to a spec. Every spec that comes from a file or the network is held to all engines' parts. */
export interface SpecPart {
  readonly basis?: z.ZodType<Spec["basis"]> & z.core.$ZodTypeDiscriminable;
  readonly fields?: Readonly<Record<string, z.ZodOptional>>;
  fault(spec: Spec): Reason;
  /** The kernels that its fields hold, so that a site's policy sees them. */
  kernels?(spec: Spec): readonly KernelSpec[];
}

export interface Outline {
  readonly inducing?: number[][];
  readonly features?: Features;
  readonly experts?: readonly { shard: string; center: number[]; kernel: KernelSpec; noise: number }[] | undefined;
}

/** One latent function of one target. The predictor gives `stretch` times the function, less `center`. */
export interface Component {
  readonly predictor: Predictor;
  readonly center: number;
  readonly stretch: number;
}

/** All of these take centered coordinates x, [n, D]. */
export interface Predictor {
  /** `local`: the total of the nodes' answers to `LocalPrediction.query` at these points. */
  latent(x: Matrix, local?: Float64Array): Latent;
  /** The covariance of the rows is G Gᵀ for G = `root`, plus K − A Aᵀ for A = `features` where there is a residual. */
  joint(x: Matrix): { root: Matrix; residual?: { kernel: Kernel; features: Matrix } };
  /** Each row's noise variance, where that takes the place of the likelihood's. */
  noiseAt?(x: Matrix): Float64Array;
  /** All that another language needs in order to predict, in the data's units. */
  describe?(center: number, stretch: number): LatentFunction;
}

export interface LocalPrediction {
  /** The model's detail is in the rows, so it should have them when it predicts. */
  readonly needsRows: boolean;
  readonly takesNeighbors: boolean;
  /** In one query. */
  readonly mostPoints: number;
  query(x: Matrix, neighbors?: number): Query;
  /** These rows' answer to that query. */
  gather(rows: Rows, x: Matrix, neighbors?: number): Float64Array;
}

export interface SinglePass {
  /** Its answer adds to the summary of a model with this spec. */
  query(spec: Spec): Query;
  objective(spec: Spec, summary: Float64Array): number;
}

export interface OneRound {
  /** What to ask, where the job's bounds settle that. */
  query(job: Job, scales: Scales): Query;
  /** Says which rows an answer leaves out. */
  report(query: Query, reply: Float64Array, notify: Notify): void;
}

/** The stretch of one coordinate that a basis covers, in cells of equal width. */
export interface Window {
  readonly lower: number;
  readonly cell: number;
  readonly cells: number;
  /** The spec with its basis moved on by whole cells. */
  slide(shift: number): Spec;
}

export interface Streaming {
  /** The starting spec, from the job's bounds alone. */
  start(job: Job, scales: Scales): Spec;
  /** The job as a stream that starts from this spec stores it. */
  storedJob?(job: Job, spec: Spec): Job;
  /** Undefined if the basis cannot slide along this coordinate. */
  window(spec: Spec, time: number): Window | undefined;
  /** What the discarded readings would have given under another spec, as nearly as their summary can tell. */
  carry(from: Spec, summary: Float64Array, to: Spec): Float64Array;
  /** The values that suit the model best, learned from its summary alone. */
  relearn(config: StreamConfig, model: ModelData, means: Pick<Trainer, "descend" | "scalesOf">): Promise<Float64Array>;
  /** How many readings it takes before `relearn` can be trusted, beyond what any kernel needs. */
  fewestToLearnFrom?(spec: Spec): number;
  /** Whether it takes a reading at this row of x. Default: anywhere. */
  covers?(spec: Spec, x: Matrix, row: number): boolean;
  /** Readings are summarized in runs of this many, where they are not independent. */
  blockRows?(spec: Spec): number | undefined;
}
