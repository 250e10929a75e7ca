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

/** What publishing a model would give away. */
export interface Disclosure {
  /** Of the model's file. */
  readonly sha256: string;
  /** Absent if the model has no differential privacy. */
  readonly privacy?: { readonly epsilon: number; readonly delta: number };
  /** How many of the findings are risks. */
  readonly risks: number;
  readonly findings: readonly DisclosureFinding[];
  /** With `data`, for a model that has inducing points. */
  readonly proximity?: Proximity;
  /** With `data`, and enough rows that the model has not seen. */
  readonly membership?: Membership;
}

export interface DisclosureFinding {
  readonly check: string;
  /** A "risk" concerns fewer than five rows, or lets rows be told apart. A "note" is for the publisher to judge. */
  readonly status: "ok" | "note" | "risk";
  readonly message: string;
  readonly advice?: string;
}

/** A distance is the largest difference in any input, in that input's standard deviations. */
export interface Proximity {
  readonly points: number;
  /** The points that equal the inputs of one to four rows. */
  readonly exact: number;
  /** The points within 0.05 of a row. */
  readonly near: number;
  /** Those near points that are ten times nearer to one row than to the fifth nearest. */
  readonly isolating: number;
  /** The least and the median of the distances from a point to its nearest row. */
  readonly nearest: number;
  readonly median: number;
}

export interface Membership {
  /** The chance that a training row has a lower loss than an unseen one. At 0.5 they cannot be told apart. */
  readonly auc: number;
  /** At 95%. */
  readonly interval: readonly [number, number];
  readonly trainingRows: number;
  readonly unseenRows: number;
  readonly unseenFrom: "holdout" | "test";
}
