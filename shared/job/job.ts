import { z } from "zod";
import { inputError } from "../errors.ts";
import { type BasisName, basisNames, boundsSchema } from "../features/options.ts";
import { parseKernel } from "../kernels/expression.ts";
import { type LikelihoodName, likelihoodNames } from "../likelihoods/families.ts";
import { limits } from "../limits.ts";
import { type MeanKind, meanKinds } from "../mean.ts";
import { type MethodName, methodNames, methods } from "../methods.ts";
import { deltaSchema, epsilonSchema } from "../privacy/calibration.ts";
import { nameSchema } from "../schemas.ts";
import { refuseMisfits } from "./misfits.ts";
import { byteSize, choice, flagOf, list, number, whole } from "./option-schemas.ts";
import { offerChoices } from "./suggest.ts";

const fixable = ["kernel", "noise", "inducing"] as const;

/** What to fit. Every value is in the data's own units. */
export interface JobOptions {
  /** The column to predict, or several, which then share the kernel. */
  readonly target: string | readonly string[];
  /** Default: every other usable column. */
  readonly inputs?: readonly string[];
  /** A sum or product of kernels, such as `matern32(lon, lat) + periodic(day, period=365.25)`. Default: `matern52`. */
  readonly kernel?: string;
  /** Default: `constant`, and `linear` with `epsilon`. */
  readonly mean?: MeanKind;
  /** The starting noise variance. Default: a tenth of the target's variance. */
  readonly noise?: number;
  /** Default: `gaussian`. */
  readonly likelihood?: LikelihoodName;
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
  readonly method?: MethodName;
  /** The most rows in a block of `pitc` or `pic`, or in an expert of a committee. Default: 256. */
  readonly blockSize?: number;
  /** How many earlier rows the method `neighbors` conditions each row on. Default: 15. */
  readonly neighbors?: number;
  /** How many inducing points, a file of them, their columns, or `auto`. Default: 256, and 0 for a committee. */
  readonly inducing?: number | string | Readonly<Record<string, ArrayLike<number | string>>>;
  /** Where `inducing: "auto"` stops at the latest: the bytes of one node's summary, or a size such as "4MB", the default. */
  readonly maxMessage?: number | string;
  /** Default: `inducing`. The others need only one round. */
  readonly basis?: BasisName;
  /** The most features that such a basis has. Default: 1024 splines on one grid, and otherwise 512. */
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
  readonly fix?: readonly (typeof fixable)[number][];
  /** Added to K_uu's diagonal, as a fraction of its mean. Default: 1e-6. */
  readonly jitter?: number;
  /** Default: 0. */
  readonly seed?: number;
  /** Masks every reply, so that the coordinator learns totals over the nodes and nothing else. */
  readonly secure?: boolean;
}

/** Takes numbers and lists as text too, as flags give them. */
export const jobSchema = z.strictObject({
  target: z.preprocess(
    (names) => (Array.isArray(names) ? names.join(",") : names),
    z.string("must name the column to predict").min(1, "must name the column to predict").max(100_000),
  ),
  inputs: list(nameSchema, limits.coordinates).optional(),
  kernel: z.string("must be an expression such as matern52").max(100_000).default("matern52"),
  mean: choice(meanKinds).default("constant"),
  noise: number("a variance above 0", (value) => value > 0).optional(),
  likelihood: choice(likelihoodNames).default("gaussian"),
  noiseColumn: nameSchema.optional(),
  noisePerNode: z.boolean("must be true or false").optional(),
  exposure: nameSchema.optional(),
  transform: choice(["log"]).optional(),
  geo: list(nameSchema, 2)
    .refine((names) => new Set(names).size === 2, "must name two columns, such as lon,lat")
    .optional(),
  levels: z
    .record(
      nameSchema,
      list(z.coerce.string().pipe(nameSchema), limits.levels).refine(
        (labels) => labels.length > 1 && new Set(labels).size === labels.length,
        "must give each column two or more different labels, such as size=small,large",
      ),
      "must map columns to their labels",
    )
    .optional(),
  method: choice(methodNames).default("vfe"),
  blockSize: whole(1, limits.blockRows).default(256),
  neighbors: whole(1, limits.neighbors).optional(),
  inducing: z
    .union(
      [
        whole(0, Number.MAX_SAFE_INTEGER),
        z.literal("auto"),
        z.record(nameSchema, z.array(z.union([z.number(), z.string()]))),
      ],
      {
        error: "must be a whole number, auto, or a table of points with no missing value",
      },
    )
    .default(256),
  maxMessage: byteSize(1000).optional(),
  basis: choice(basisNames).default("inducing"),
  features: whole(2, limits.bandedFeatures).optional(),
  bounds: boundsSchema.optional(),
  margin: number("a share from 0 to 100", (value) => value >= 0 && value <= 100).optional(),
  epsilon: epsilonSchema.optional(),
  delta: deltaSchema.optional(),
  colluders: whole(1, 1_000_000).optional(),
  warmStart: choice(["local"]).optional(),
  holdout: number("a fraction above 0 and below 1", (value) => value > 0 && value < 1).optional(),
  holdoutBy: nameSchema.optional(),
  steps: whole(0, 100_000).optional(),
  batchSize: whole(16, Number.MAX_SAFE_INTEGER).optional(),
  fix: list(choice(fixable), fixable.length).default([]),
  jitter: number("a fraction from 0 to 1", (value) => value >= 0 && value <= 1).default(1e-6),
  seed: whole(0, Number.MAX_SAFE_INTEGER).default(0),
  secure: z.boolean("must be true or false").optional(),
});

/** Checked options with their defaults filled in: plain data that refers to no file. */
export type Job = z.infer<typeof jobSchema>;

export const jobKeys = Object.keys(jobSchema.shape);

export const inducingCount = ({ inducing }: Job): number | "auto" =>
  typeof inducing === "object" ? (Object.values(inducing)[0]?.length ?? 0) : inducing;

export function parseJob(options: unknown): Job {
  const parsed = jobSchema.safeParse(options);
  if (!parsed.success) throw inputError(explain(parsed.error.issues[0]));
  const job = parsed.data;
  if (methods[job.method].isCommittee && (options as JobOptions).inducing === undefined) job.inducing = 0;
  // A trend takes few numbers to tell, and so is what best survives the noise of a private release.
  if (job.epsilon !== undefined && (options as JobOptions).mean === undefined) job.mean = "linear";
  parseKernel(job.kernel);
  checkInducingCount(job);
  refuseMisfits(job);
  return job;
}

function explain(issue: z.core.$ZodIssue): string {
  if (issue.code !== "unrecognized_keys") return `${flagOf(String(issue.path[0] ?? "config"))} ${issue.message}.`;
  return `There is no job option "${issue.keys[0]}". ${offerChoices(issue.keys[0], jobKeys)}`;
}

function checkInducingCount(job: Job): void {
  const count = inducingCount(job);
  if (count === 0 && typeof job.inducing === "object") {
    throw inputError("The table of inducing points has no rows. Add some, or give --inducing a number.");
  }
  if (count === "auto" || count <= limits.inducingPoints) return;
  const gigabytes = (matrices: number) => Number(((matrices * 8 * count ** 2) / 1e9).toPrecision(2));
  throw inputError(
    `${count} inducing points would need about ${gigabytes(10)} GB of memory on each thread, and messages of ` +
      `${gigabytes(0.5)} GB. Lower --inducing to ${limits.inducingPoints} or fewer.`,
  );
}
