// The parts of `inspect` that engines fill in.

export type KernelTerms =
  | { readonly operator: "+" | "*"; readonly operands: readonly KernelTerms[] }
  | {
      readonly family: string;
      readonly inputs: readonly string[];
      readonly values: Readonly<Record<string, readonly number[]>>;
    };

/** docs/one-round.md says how φ(x) follows. */
export interface Features {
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
export interface LatentFunction {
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
