import type { JobOptions } from "../options/types.ts";
import type { Scores } from "../shared/scores.ts";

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
  /** Under `bcme`, what each node learned alone. `kernel` is then only their fusion. */
  readonly experts?: readonly Expert[];
  /** On the rows that the nodes held out. */
  readonly holdout?: Scores;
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

type KernelTerms =
  | { readonly operator: "+" | "*"; readonly operands: readonly KernelTerms[] }
  | {
      readonly family: string;
      readonly inputs: readonly string[];
      readonly values: Readonly<Record<string, readonly number[]>>;
    };

interface Expert {
  readonly shard: string;
  /** The mean of its rows. */
  readonly center: readonly number[];
  readonly kernel: KernelTerms;
  readonly noise: number;
}

/** docs/one-round.md says how φ(x) follows. */
interface Features {
  readonly kind: string;
  readonly size: number;
  /** Per coordinate, where training rows were taken from. Null is anywhere. */
  readonly domain: readonly (readonly number[] | null)[];
  /** Side by side, each the tensor product of its axes. */
  readonly blocks?: Readonly<Record<"coordinate" | "lower" | "upper" | "size" | "order", number>>[][];
  /** [M/2, D], applied to x − center. */
  readonly frequencies?: number[][];
}

/** One latent function of one target: a · weights + m(x), with a = whitener · k(Z, x). */
interface LatentFunction {
  /** The kernel as a tree. */
  readonly kernelTerms: KernelTerms;
  /** m(x) = h(x) · coefficients, with h = (), (1) or (1, x − center). */
  readonly mean: { readonly kind: "zero" | "constant" | "linear"; readonly coefficients: number[] };
  /** A typical row's noise variance on the scale of this function's target, under a likelihood that has one. */
  readonly noise?: number;
  readonly posterior?: {
    /** L⁻¹, [M, M]. */
    readonly whitener: number[][];
    readonly weights: number[];
    /** Of the weights and the mean's coefficients together. [M + P, M + P] */
    readonly covariance: number[][];
    /** The latent variance is [a h] covariance [a h]ᵀ, plus this times k(x, x) − aᵀa. */
    readonly residualWeight: number;
  };
  /**
   * A one-round model has this in place of `posterior`, since its matrices may be banded. With r = h − meanInFeaturesᵀ φ:
   *
   *     mean = φ · weights + m(x),      variance = residualWeight · k(x, x) + φᵀV φ + rᵀ meanCovariance r
   */
  readonly featurePosterior?: {
    readonly weights: number[];
    readonly offsets: number[];
    /** V[i, i − offsets[s]] is quadratic[i][s]. V is symmetric, and no other entry is ever needed. */
    readonly quadratic: number[][];
    /** [M, P] */
    readonly meanInFeatures: number[][];
    /** [P, P] */
    readonly meanCovariance: number[][];
    readonly residualWeight: number;
  };
}
