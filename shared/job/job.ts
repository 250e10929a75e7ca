import { z } from "zod";
import { basisNames, methodNames } from "../engines/index.ts";
import { mostFolds } from "../holdout.ts";
import { familyNames } from "../kernels/families.ts";
import { likelihoodNames } from "../likelihoods/families.ts";
import { defaultPointCount, limits } from "../limits.ts";
import { meanKinds } from "../mean.ts";
import { deltaSchema, epsilonSchema } from "../privacy/calibration.ts";
import { nameSchema } from "../schemas.ts";
import { group, type Option, typed } from "./option.ts";
import { anyDuration, boundsSchema, choice, list, number, size, whole, yesOrNo } from "./option-schemas.ts";

const fixable = ["kernel", "noise", "inducing"] as const;
/** What `--auto` chooses, unless it is given. */
export const choosable = [
  ...["kernel", "mean", "geo", "transform", "likelihood", "noise"],
  ...["method", "inducing", "neighbors", "basis", "steps", "intervalScale"],
] as const;
export type Choosable = (typeof choosable)[number];

const column = { schema: nameSchema, placeholder: "<column>" };

/**
 * What to fit. A job is stored in models and sent to members, and a release refuses a key that it does not know. So a
 * new option has no default in its schema: left out, it leaves no trace.
 */
export const jobOptions = {
  ...group("The model", "models.md", {
    target: {
      schema: z.preprocess(
        (names) => (Array.isArray(names) ? names.join(",") : names),
        z.string("must name the column to predict").min(1, "must name the column to predict").max(100_000),
      ),
      type: typed<string | readonly string[]>(),
      placeholder: "<column>",
      meaning: "the column to predict, or several with commas, which share the kernel",
    },
    inputs: {
      schema: list(nameSchema, limits.coordinates),
      placeholder: "<a,b,...>",
      meaning: "the input columns",
      default: "every other usable one",
    },
    kernel: {
      schema: z.string("must be an expression such as matern52").max(100_000).default("matern52"),
      placeholder: "<expression>",
      meaning: `a sum or product of ${familyNames.join(", ")}, such as \`"matern32(lon, lat) + periodic(day, period=365.25)"\``,
    },
    mean: { schema: choice(meanKinds).default("constant"), placeholder: "<kind>", meaning: "zero, constant or linear" },
    geo: {
      schema: list(nameSchema, 2).refine(
        (names) => new Set(names).size === 2,
        "must name two columns, such as lon,lat",
      ),
      placeholder: "<lon,lat>",
      meaning: "put these two columns on the sphere, with lengthscales in km",
      inLibrary: "They hold longitude and latitude, in degrees.",
    },
    levels: {
      schema: z.record(
        nameSchema,
        list(z.coerce.string().pipe(nameSchema), limits.levels).refine(
          (labels) => labels.length > 1 && new Set(labels).size === labels.length,
          "must give each column two or more different labels, such as size=small,large",
        ),
        "must map columns to their labels",
      ),
      type: typed<Readonly<Record<string, readonly string[]>>>(),
      placeholder: "<column=a,b,...>",
      repeats: "pairs",
      meaning: "a column's labels, in order; repeat it for each column",
      inLibrary: 'Write `{ size: ["small", "large"] }`.',
      default: "gathered from the nodes",
    },
    transform: {
      schema: choice(["log"]),
      placeholder: "<name>",
      meaning: "log: fit the target's logarithm, and predict in its own units",
    },
  }),

  ...group("Choosing the model", "auto.md", {
    auto: {
      // Defaults hide what was given, so a job holds the list of what is left open.
      schema: z.union([z.boolean(), z.array(z.enum(choosable))], "must be true or false"),
      type: typed<boolean>(),
      meaning: "choose whatever the other options leave open, by validation across the nodes",
    },
    standalone: { schema: yesOrNo, meaning: "with --auto: only models that predict from their file alone" },
    timeBudget: {
      ...anyDuration,
      meaning: "end within this time, with the best model so far",
      default: "under --auto, one that suits the data",
    },
    maxBytes: {
      ...size(1000),
      meaning: "end within this traffic, up plus down over all nodes, with the best model so far",
    },
  }),

  ...group("Noise and likelihood", "likelihoods.md", {
    likelihood: {
      schema: choice(likelihoodNames).default("gaussian"),
      placeholder: "<name>",
      meaning: `one of ${likelihoodNames.join(", ")}`,
    },
    noise: {
      schema: number("a variance above 0", (value) => value > 0),
      placeholder: "<variance>",
      meaning: "the starting noise variance",
      default: "a tenth of the target's",
    },
    noiseColumn: { ...column, meaning: "each row's known noise variance; any --noise is learned on top" },
    noisePerNode: { schema: yesOrNo, meaning: "learn each node's own noise level" },
    intervalScale: {
      schema: number("a factor from 0.01 to 100", (value) => value >= 0.01 && value <= 100),
      placeholder: "<factor>",
      meaning: "multiply the predictions' standard deviations by this, as --auto does to calibrate them",
      default: "1",
    },
    exposure: { ...column, meaning: "the time or size over which each count was taken" },
  }),

  ...group("The approximation", "methods.md", {
    method: {
      schema: choice(methodNames).default("vfe"),
      placeholder: "<name>",
      meaning: `one of ${methodNames.join(", ")}`,
    },
    inducing: {
      schema: z
        .union(
          [
            whole(0, Number.MAX_SAFE_INTEGER),
            z.literal("auto"),
            z.record(nameSchema, z.array(z.union([z.number(), z.string()]))),
          ],
          "must be a whole number, auto, or a table of points with no missing value",
        )
        .default(defaultPointCount),
      type: typed<number | string | Readonly<Record<string, ArrayLike<number | string>>>>(),
      placeholder: "<M|auto|file>",
      meaning: "how many inducing points, or a table of them",
      inLibrary: 'It may be "auto", a file, or columns by name.',
      default: "256, but 0 for a committee, and at most a fifth of the rows where sites hold back cells",
    },
    maxMessage: { ...size(1000), meaning: "the largest summary that `--inducing auto` may grow to", default: "4MB" },
    blockSize: {
      schema: whole(1, limits.blockRows).default(256),
      placeholder: "<rows>",
      meaning: "the most rows in a block of pitc or pic, in a committee's expert, or in a block of --warm-start",
    },
    neighbors: {
      schema: whole(1, limits.neighbors),
      placeholder: "<K>",
      meaning: "how many of a node's nearest rows a point is conditioned on",
      default: "15",
    },
    jitter: {
      schema: number("a fraction from 0 to 1", (value) => value >= 0 && value <= 1).default(1e-6),
      placeholder: "<fraction>",
      meaning: "added to K_uu's diagonal, as a fraction of its mean",
      default: "1e-6",
    },
  }),

  ...group("One-round bases", "one-round.md", {
    basis: {
      schema: choice(basisNames).default("inducing"),
      placeholder: "<name>",
      meaning: `one of ${basisNames.join(", ")}; all but the first take one round`,
    },
    features: {
      schema: whole(2, limits.bandedFeatures),
      placeholder: "<M>",
      meaning: "the most features of such a basis",
      default: "1024 splines on one grid, or else 512; 64 under --epsilon, and 256 where one round will not do",
    },
    bounds: {
      schema: boundsSchema,
      type: typed<string | Readonly<Record<string, string | readonly [number | string, number | string]>>>(),
      placeholder: "<x=low:high,...>",
      meaning: "the ranges of the inputs and the target",
      inLibrary: 'Write `"x=0:10,y=-1:1"` or `{ x: [0, 10] }`.',
      default: "from the moments",
    },
    margin: {
      schema: number("a share from 0 to 100", (value) => value >= 0 && value <= 100),
      placeholder: "<fraction>",
      meaning: "how far fourier and lattice reach past each bound, as a fraction of the range",
      default: "0.5, or 0.25 in a product",
    },
  }),

  ...group("Training", "models.md", {
    steps: {
      schema: whole(0, 100_000),
      placeholder: "<n>",
      meaning: "the most optimizer steps; 0 keeps every given value",
      default: "until converged, or 300; 1000 with --batch-size",
    },
    fix: {
      schema: list(choice(fixable), fixable.length).default([]),
      placeholder: "<parts>",
      meaning: `what is not learned: any of ${fixable.join(", ")}`,
    },
    batchSize: {
      schema: whole(16, Number.MAX_SAFE_INTEGER),
      placeholder: "<rows>",
      meaning: "train on minibatches of about this many rows over all nodes",
      default: "full batches",
    },
    warmStart: {
      schema: choice(["local"]),
      placeholder: "<kind>",
      meaning: "local: start from the nodes' own fits, fused in one round",
    },
    seed: {
      schema: whole(0, Number.MAX_SAFE_INTEGER).default(0),
      placeholder: "<n>",
      meaning: "settles the random choices, but never a key, a mask or privacy noise",
    },
    holdout: {
      schema: number("a fraction above 0 and below 1", (value) => value > 0 && value < 1),
      placeholder: "<fraction>",
      meaning: "keep this share of the rows out of training, and score the model on them",
    },
    folds: {
      schema: whole(2, mostFolds),
      placeholder: "<K>",
      meaning: "cross-validate: score each row by one of K models that did not see it; the final model uses all rows",
    },
    holdoutBy: {
      ...column,
      meaning: "hold out whole stations, patients or periods: a tenth of them, unless --holdout or --folds says",
      inLibrary: "The column is then no input unless named.",
    },
  }),

  ...group("Privacy", "security.md", {
    secure: { schema: yesOrNo, meaning: "mask every reply, so that the coordinator sees only totals over the nodes" },
    epsilon: {
      schema: epsilonSchema,
      placeholder: "<ε>",
      meaning: "make the one round differentially private for every row; needs --delta and all --bounds",
    },
    delta: {
      schema: deltaSchema,
      placeholder: "<δ>",
      meaning: "the chance that ε does not hold; keep it well below one over the number of rows",
    },
    colluders: {
      schema: whole(1, 1_000_000),
      placeholder: "<n>",
      meaning: "with --secure and --epsilon: how many sites may pool what they know",
      default: "1",
    },
  }),
};

type OrAbsent<Schema extends z.ZodType> = Schema extends z.ZodDefault ? Schema : z.ZodOptional<Schema>;
const orAbsent = ({ schema }: Option) => (schema instanceof z.ZodDefault ? schema : schema.optional());
const shape = Object.fromEntries(Object.entries(jobOptions).map(([key, option]) => [key, orAbsent(option)])) as {
  [Key in keyof typeof jobOptions]: OrAbsent<(typeof jobOptions)[Key]["schema"]>;
};

/** Takes numbers and lists as text too, as flags give them. */
export const jobSchema = z.strictObject({ ...shape, target: jobOptions.target.schema });

/** Checked options with their defaults filled in: plain data that refers to no file. */
export type Job = z.infer<typeof jobSchema>;

export const jobKeys = Object.keys(jobSchema.shape);
