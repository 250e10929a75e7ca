/** What to fit. Every value is in the data's own units. */
export interface JobOptions {
  /** The column to predict, or several, which then share the kernel. */
  readonly target: string | readonly string[];
  /** Default: every other usable column. */
  readonly inputs?: readonly string[];
  /** A sum or product of kernels, such as `matern32(lon, lat) + periodic(day, period=365.25)`. Default: `matern52`. */
  readonly kernel?: string;
  /** Default: `constant`. */
  readonly mean?: "zero" | "constant" | "linear";
  /** The starting noise variance. Default: a tenth of the target's variance. */
  readonly noise?: number;
  /** Default: `gaussian`. */
  readonly likelihood?:
    | "gaussian"
    | "student-t"
    | "heteroscedastic"
    | "bernoulli"
    | "ordinal"
    | "categorical"
    | "poisson"
    | "negative-binomial"
    | "gamma"
    | "beta";
  /** A column with each row's known noise variance. `noise`, if given as well, is learned on top of it. */
  readonly noiseColumn?: string;
  /** Learns each node's own noise level. */
  readonly noisePerNode?: boolean;
  /** A column with the time or size over which each count was taken. */
  readonly exposure?: string;
  /** Fits the target's logarithm. Predictions return to its own units. */
  readonly transform?: "log";
  /** Columns of longitude and latitude in degrees, which become one input on the sphere, in km. */
  readonly geo?: readonly string[];
  /** The labels of some columns, in order. Those of other columns of text are gathered from the nodes. */
  readonly levels?: Readonly<Record<string, readonly string[]>>;
  /** Default: `vfe`. */
  readonly method?: "vfe" | "dtc" | "sor" | "fitc" | "pitc" | "pic" | "neighbors" | "bcm" | "rbcm" | "gpoe" | "bcme";
  /** The most rows in a block of `pitc` or `pic`, or in an expert of a committee. Default: 256. */
  readonly blockSize?: number;
  /** How many earlier rows the method `neighbors` conditions each row on. Default: 15. */
  readonly neighbors?: number;
  /** How many inducing points, a file of them, their columns, or `auto`. Default: 256, and 0 for a committee. */
  readonly inducing?: number | string | Readonly<Record<string, ArrayLike<number | string>>>;
  /** Where `inducing: "auto"` stops at the latest: the bytes of one node's summary, or a size such as "4MB", the default. */
  readonly maxMessage?: number | string;
  /** Default: `inducing`. The others need only one round. */
  readonly basis?: "inducing" | "spline" | "fourier" | "lattice" | "quadrature";
  /**
   * The most features that such a basis has. Default: 1024 splines on one grid, and otherwise 512; 64 with `epsilon`,
   * and 256 where one round will not do.
   */
  readonly features?: number;
  /** Columns' ranges, as `x=0:10,y=-1:1` or `{ x: [0, 10] }`. Default: from the moments. */
  readonly bounds?: string | Readonly<Record<string, string | readonly [number | string, number | string]>>;
  /** How far a periodic basis reaches past each bound, as a share of the range. Default: 0.5, or 0.25 in a product. */
  readonly margin?: number;
  /** With `delta`: makes the one round differentially private for every row. It needs a one-round basis and bounds. */
  readonly epsilon?: number;
  readonly delta?: number;
  /** Where sites share the noise in a secure sum: how many of them may pool what they know. Default: 1. */
  readonly colluders?: number;
  /** `local` starts from the nodes' own fits, fused in one round. */
  readonly warmStart?: "local";
  /** The share of the rows that the nodes keep out of training, and then score the model on. */
  readonly holdout?: number;
  /** Holds out whole groups: the rows with one value in this column. It is then no input unless named. */
  readonly holdoutBy?: string;
  /** The most optimizer steps; 0 keeps every given value. Default: until converged, with a cap. */
  readonly steps?: number;
  /** Trains on minibatches of about this many rows, counted over all nodes. Default: full batches. */
  readonly batchSize?: number;
  /** What is not learned. */
  readonly fix?: readonly ("kernel" | "noise" | "inducing")[];
  /** Added to K_uu's diagonal, as a fraction of its mean. Default: 1e-6. */
  readonly jitter?: number;
  /** Default: 0. */
  readonly seed?: number;
  /** Masks every reply, so that the coordinator learns totals over the nodes and nothing else. */
  readonly secure?: boolean;
}
