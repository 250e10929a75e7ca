import type { Tile } from "../rows.ts";

/** The process at some points, before any noise: Gaussian, in the target's units. */
export interface Latent {
  readonly mean: Float64Array;
  readonly variance: Float64Array;
}

/** Named columns, one entry a row. */
export type Outputs = Readonly<Record<string, Float64Array>>;

/** How targets arise from the process. To a summary, each row is a Gaussian observation with its own variance. */
export interface Likelihood {
  /** Each row's noise variance, [n]. */
  noise(tile: Tile): Float64Array;
  /** Carries ∂F/∂log noiseᵢ back to the likelihood's log parameters. */
  addGradient(tile: Tile, logNoiseGradient: Float64Array, gradient: Float64Array): void;
  /** What `predict` shows. */
  predict(latent: Latent): Outputs;
  /** Each row's losses, whose means `evaluate` shows. */
  losses(latent: Latent, targets: Float64Array): Outputs;
}
