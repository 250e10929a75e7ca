/**
 * The columns that `gaussip predict` adds, with one entry a row: NaN, or an empty label, where a row lacks an input.
 * As in any table, only some are there, and the model says which: test with `"label" in predictions`.
 */
export interface Predictions {
  /** For numbers and counts, in the target's units. */
  readonly mean: Float64Array;
  /** Of a new observation, noise included. */
  readonly sd: Float64Array;
  /** Of the noise-free function. */
  readonly sd_latent: Float64Array;
  readonly lower95: Float64Array;
  readonly upper95: Float64Array;
  /** For counts: the mean per unit of exposure. */
  readonly rate: Float64Array;
  /** For labels: of the later one if there are two, and otherwise of the likeliest. */
  readonly probability: Float64Array;
  readonly label: string[];
  /** Such as `rate_lower95`, `probability_<label>`, `sample_1` and, with several targets, `<target>_mean`. */
  readonly [column: `${string}_${string}`]: Float64Array;
}

/** The posterior of a latent function over some rows: a multivariate normal, without noise. */
export interface JointPosterior {
  readonly mean: Float64Array;
  /** [rows][rows] */
  readonly covariance: Float64Array[];
}
