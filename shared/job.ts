import { z } from "zod";
import { inputError } from "./errors.ts";
import { parseKernel } from "./kernels/expression.ts";
import { limits } from "./limits.ts";
import { type MeanKind, meanKinds } from "./mean.ts";
import { type MethodName, methodNames } from "./methods.ts";
import { choice, flagOf, list, number, whole } from "./option-schemas.ts";
import { nameSchema } from "./schemas.ts";
import { offerChoices } from "./suggest.ts";

const fixable = ["kernel", "noise", "inducing"] as const;

/** What to fit. Every value is in the data's own units. */
export interface JobOptions {
  /** The column to predict. */
  readonly target: string;
  /** Default: every other usable column. */
  readonly inputs?: readonly string[];
  /** A sum or product of kernels, such as `matern32(lon, lat) + periodic(day, period=365.25)`. Default: `matern52`. */
  readonly kernel?: string;
  /** Default: `constant`. */
  readonly mean?: MeanKind;
  /** The starting noise variance. Default: a tenth of the target's variance. */
  readonly noise?: number;
  /** Default: `vfe`. */
  readonly method?: MethodName;
  /** The most rows in a PITC block. Default: 256. */
  readonly blockSize?: number;
  /** How many inducing points, a file of them, or their columns. Default: 256. */
  readonly inducing?: number | string | Readonly<Record<string, ArrayLike<number>>>;
  /** The most optimizer steps; 0 keeps every given value. Default: until converged, with a cap. */
  readonly steps?: number;
  /** What is not learned. */
  readonly fix?: readonly (typeof fixable)[number][];
  /** Added to K_uu's diagonal, as a fraction of its mean. Default: 1e-6. */
  readonly jitter?: number;
  /** Default: 0. */
  readonly seed?: number;
}

/** Takes numbers and lists as text too, as flags give them. */
export const jobSchema = z.strictObject({
  target: z.string("must name the column to predict").pipe(nameSchema),
  inputs: list(nameSchema, limits.coordinates).optional(),
  kernel: z.string("must be an expression such as matern52").max(100_000).default("matern52"),
  mean: choice(meanKinds).default("constant"),
  noise: number("a variance above 0", (value) => value > 0).optional(),
  method: choice(methodNames).default("vfe"),
  blockSize: whole(1, limits.blockRows).default(256),
  inducing: z
    .union([whole(1, Number.MAX_SAFE_INTEGER), z.record(nameSchema, z.array(z.number()))], {
      error: "must be a whole number above 0, or a table of points with no missing value",
    })
    .default(256),
  steps: whole(0, 100_000).optional(),
  fix: list(choice(fixable), fixable.length).default([]),
  jitter: number("a fraction from 0 to 1", (value) => value >= 0 && value <= 1).default(1e-6),
  seed: whole(0, Number.MAX_SAFE_INTEGER).default(0),
});

/** Checked options with their defaults filled in: plain data that refers to no file. */
export type Job = z.infer<typeof jobSchema>;

export const jobKeys = Object.keys(jobSchema.shape);

export const inducingCount = ({ inducing }: Job): number =>
  typeof inducing === "number" ? inducing : (Object.values(inducing)[0]?.length ?? 0);

export function parseJob(options: unknown): Job {
  const parsed = jobSchema.safeParse(options);
  if (!parsed.success) throw inputError(explain(parsed.error.issues[0]));
  const job = parsed.data;
  parseKernel(job.kernel);
  checkInducingCount(inducingCount(job));
  return job;
}

function explain(issue: z.core.$ZodIssue): string {
  if (issue.code !== "unrecognized_keys") return `${flagOf(String(issue.path[0] ?? "config"))} ${issue.message}.`;
  return `There is no job option "${issue.keys[0]}". ${offerChoices(issue.keys[0], jobKeys)}`;
}

function checkInducingCount(count: number): void {
  if (count === 0) throw inputError("The table of inducing points has no rows. Add some, or give --inducing a number.");
  if (count <= limits.inducingPoints) return;
  const gigabytes = (matrices: number) => ((matrices * 8 * count ** 2) / 1e9).toPrecision(2);
  throw inputError(
    `${count} inducing points would need about ${gigabytes(10)} GB of memory on each thread, and messages of ` +
      `${gigabytes(0.5)} GB. Lower --inducing to ${limits.inducingPoints} or fewer.`,
  );
}
