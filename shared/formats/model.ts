import { z } from "zod";
import { choiceSchema } from "../choice.ts";
import { engineOf, specSchema } from "../engines/index.ts";
import { jobSchema } from "../job/job.ts";
import { createHash } from "../platform.ts";
import { vectorSchema } from "../schemas.ts";
import { scoresSchema, validationSchema } from "../scores.ts";
import { decodeContainer, encodeContainer, type Format } from "./container.ts";
import { kinds } from "./kinds.ts";

const shardIds = z.array(z.string()).readonly();
const cohortSchema = z.strictObject({ live: shardIds, standIns: shardIds, dropped: shardIds });

/** The objective after each step, and the rows that the step used. */
const curveSchema = z.array(z.strictObject({ objective: z.number(), rows: z.int().nonnegative() })).readonly();
export type Curve = z.infer<typeof curveSchema>;

export const mostSourceFiles = 10_000;
const pathSchema = z.string().min(1).max(4096);

const fileSourceSchema = z.strictObject({
  /** `name` is the shard's, and `relative` leads from the folder of the model's file. */
  files: z
    .array(
      z.strictObject({
        name: pathSchema,
        path: pathSchema,
        relative: pathSchema.optional(),
        bytes: z.int().nonnegative(),
      }),
    )
    .max(mostSourceFiles),
  /** Of all the files together, which can be checked before any is parsed. */
  hash: z.string().max(200),
  splitBy: z.string().optional(),
  /** The options for reading, which are checked as they are used. */
  reading: z.record(z.string(), z.unknown()),
});
export type FileSource = z.infer<typeof fileSourceSchema>;

/** It has no place for a login, and nothing that a shell or a terminal would act on. */
export const joinSourceSchema = z.strictObject({
  join: z.string().regex(/^(wss?|nats|tls):\/\/([\w.-]{1,253}|\[[\da-f:.]{2,45}\]):\d{1,5}(\/[\w-]{1,64})?$/i),
});

/** A fitted model: the process, and the total summary from which its posterior follows. It holds no row. */
export const modelSchema = z
  .strictObject({
    job: jobSchema,
    spec: specSchema,
    summary: vectorSchema,
    training: z.strictObject({
      objective: z.number(),
      rows: z.int().nonnegative(),
      converged: z.boolean(),
      cohort: cohortSchema,
      /** The rows of each shard that ever answered alone. */
      shardRows: z.array(z.tuple([z.string(), z.int().nonnegative()])).optional(),
      /** Of the shards' content, sorted, so that no rows are added twice. A private model has none. */
      fingerprints: z.array(z.string()).optional(),
      /** On the rows that the nodes held out. */
      holdout: scoresSchema.optional(),
      /** The first release does not know this key, so a fit that one of its nodes took part in leaves it out. */
      validation: validationSchema.optional(),
      curve: curveSchema,
    }),
    /** Under `--auto`. The job is then the one that it chose. */
    auto: choiceSchema.optional(),
    /** Where `--auto` chose a model that needs the rows: its best that does not, to predict when they cannot be had. */
    standalone: z.strictObject({ job: jobSchema, spec: specSchema, summary: vectorSchema }).optional(),
    /** Where those rows were: the files of `fit`, or the address of a coordinator. It is a hint from an untrusted file. */
    source: z.union([fileSourceSchema, joinSourceSchema]).optional(),
  })
  .refine(
    (model) =>
      [model, model.standalone ?? model].every(
        ({ spec, summary }) => summary.length === engineOf(spec).summaryLength(spec),
      ),
    "the summary does not match the basis",
  );
export type ModelData = z.infer<typeof modelSchema>;

const format: Format<ModelData> = { ...kinds.model, schema: modelSchema };

/** Parsing puts the keys in one order, so that equal models are equal files wherever they were trained. */
export const encodeModel = (model: ModelData): Uint8Array => encodeContainer(format, modelSchema.parse(model));

export const decodeModel = (bytes: Uint8Array, source = "The model"): ModelData =>
  decodeContainer(format, bytes, source);

/** What `sha256sum` prints for the model's file. */
export const modelHash = (bytes: Uint8Array): string => createHash("sha256").update(bytes).digest().toString("hex");
