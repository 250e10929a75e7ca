import { z } from "zod";
import { basisNames } from "../features/options.ts";
import { likelihoodNames } from "../likelihoods/families.ts";
import { limits } from "../limits.ts";
import { meanKinds } from "../mean.ts";
import { methodNames } from "../methods.ts";
import { deltaSchema, epsilonSchema } from "../privacy/calibration.ts";
import { nameSchema } from "../schemas.ts";
import { boundsSchema, byteSize, choice, list, number, whole } from "./option-schemas.ts";

const fixable = ["kernel", "noise", "inducing"] as const;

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
