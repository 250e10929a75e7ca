import type { JobOptions } from "../options/types.ts";
import type { Choice } from "../shared/choice.ts";
import type { Features, KernelTerms, LatentFunction } from "../shared/description.ts";
import type { Scores, Validation } from "../shared/scores.ts";

/** The job, what was learned, and all that another language needs to predict. docs/formats.md has the formulas. */
export interface Description extends LatentFunction {
  /** The options, with their defaults filled in. A later release's model may name choices that this one lacks. */
  readonly job: { readonly [Key in keyof JobOptions]?: unknown };
  /** Several are parted by commas. */
  readonly target: string;
  /** The target's labels, in order, if it has any. */
  readonly labels?: readonly string[];
  readonly inputs: readonly Input[];
  readonly method: string;
  /** An expression with every learned value, which the option `kernel` reads back. */
  readonly kernel: string;
  readonly likelihood: {
    readonly kind: string;
    readonly values: Readonly<Record<string, readonly number[]>>;
    /** Under `noisePerNode`, whose each of `values.noise` is. */
    readonly shards?: readonly string[];
  };
  /** Z, [M, D], in the inputs' coordinates. */
  readonly inducing: number[][];
  /** In place of inducing points. k(Z, x) is then their φ(x). */
  readonly features?: Features;
  /** The latent functions after the first: of further targets or labels, or of the log noise. */
  readonly others: readonly LatentFunction[];
  /** Where `auto` chose a model that needs the rows: the one to predict from elsewhere. Only it then has a `posterior`. */
  readonly standalone?: Omit<Description, "sha256">;
  /** Under `bcme`, what each node learned alone. `kernel` is then only their fusion. */
  readonly experts?: readonly Expert[];
  /** On the rows that the nodes held out. */
  readonly holdout?: Scores;
  /** Under `holdout` or `folds`: scores with intervals, calibration, and a table of the cohort. */
  readonly validation?: Validation;
  /** Under `auto`: what was tried, and what won. */
  readonly auto?: Choice;
  /** Absent if the model has no differential privacy. */
  readonly privacy?: { readonly epsilon: number; readonly delta: number };
  /** Of the model's file. The audit file of each site that took part has the same. */
  readonly sha256: string;
  readonly objective: number;
  readonly rows: number;
  readonly steps: number;
  readonly converged: boolean;
  /** The nodes that were live at the end, those whose last summary stood in, and those left out. */
  readonly cohort: Readonly<Record<"live" | "standIns" | "dropped", readonly string[]>>;
}

interface Input {
  readonly name: string;
  readonly kind: "number" | "time" | "category" | "sphere";
  /** One entry for each of its coordinates. */
  readonly center: readonly number[];
  /** The rows' root-mean-square distance from the center. */
  readonly scale: number;
  /** Of a category: a coordinate each. */
  readonly levels?: readonly string[];
  /** Of a sphere: longitude and latitude. */
  readonly columns?: readonly string[];
}

interface Expert {
  readonly shard: string;
  /** The mean of its rows. */
  readonly center: readonly number[];
  readonly kernel: KernelTerms;
  readonly noise: number;
}
