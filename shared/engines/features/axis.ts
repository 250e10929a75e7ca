/** Functions of one coordinate. */
export interface Axis {
  /** How many can be non-zero at one place. They are consecutive. */
  readonly support: number;
  /** Writes those, or a derivative of them, at a place within the axis. Returns the index of the first. */
  evaluate(x: number, out: Float64Array, derivative: number): number;
}

/** A Matérn kernel on one coordinate. */
export interface Matern {
  readonly variance: number;
  readonly lengthscale: number;
}

/** λ, at which a Matérn kernel of order p = ν + ½ decays. */
export const decayRate = (order: number, lengthscale: number): number => Math.sqrt(2 * order - 1) / lengthscale;

/** K, K⁻¹ and log|K|, the matrices as bands in the layout of `bandIndex`. */
export interface AxisTerms {
  readonly covariance: Float64Array;
  readonly inverse: Float64Array;
  readonly logDeterminant: number;
}

/** An axis's K_uu: the Gram matrix of its functions in the kernel's Hilbert space. */
export interface AxisPrior extends AxisTerms {
  /** The derivatives with respect to log ℓ. */
  slopes(): AxisTerms;
}
