import { z } from "zod";
import { decodeContainer, encodeContainer, type Format } from "../../shared/formats/container.ts";
import { type ModelData, modelSchema } from "../../shared/formats/model.ts";
import { neighborhoodSchema } from "../../shared/local/neighborhood.ts";
import { parameterCount } from "../../shared/parameters.ts";
import { vectorSchema } from "../../shared/schemas.ts";
import { planSchema } from "./plan.ts";

const count = z.int().nonnegative();

const progressSchema = z.strictObject({
  parameters: vectorSchema,
  memory: z.array(z.strictObject({ step: vectorSchema, change: vectorSchema })).readonly(),
  /** Which of the growing samples is in use, and the step after which it came into use. */
  stage: count,
  stageStart: count,
  /** Adam's running means of the gradient and its square, under minibatches. */
  moments: z.strictObject({ mean: vectorSchema, square: vectorSchema }).optional(),
  /** In place of the plan's, once the lengthscales have moved. */
  neighbors: neighborhoodSchema.optional(),
});
export type Progress = z.infer<typeof progressSchema>;

const countsSchema = z.strictObject({ evaluations: count, whitenedEvaluations: count, rounds: count });
export type Counts = z.infer<typeof countsSchema>;

/** All that is needed to go on from a step, bit for bit, and the model as it stood there. */
const checkpointSchema = z
  .strictObject({ step: count, plan: planSchema, progress: progressSchema, counts: countsSchema, model: modelSchema })
  .refine(({ plan, progress: { parameters, memory, moments } }) => {
    const vectors = [parameters, ...[...memory, moments ?? {}].flatMap(Object.values)];
    return vectors.every(({ length }) => length === parameterCount(plan.start));
  }, "the optimizer's state does not match the model");
export type Checkpoint = z.infer<typeof checkpointSchema>;

const format: Format<Checkpoint> = { magic: "GAUSSIPc", noun: "checkpoint", version: 1, schema: checkpointSchema };

export const encodeCheckpoint = (checkpoint: Checkpoint): Uint8Array => encodeContainer(format, checkpoint);

export const decodeCheckpoint = (bytes: Uint8Array, source = "The checkpoint"): Checkpoint =>
  decodeContainer(format, bytes, source);

export const modelFromCheckpoint = (checkpoint: Checkpoint): ModelData => checkpoint.model;
