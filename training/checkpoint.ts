import { z } from "zod";
import { parameterSpaceOf, specSchema } from "../shared/engines/index.ts";
import type { Plan, Progress } from "../shared/engines/trainer.ts";
import { decodeContainer, encodeContainer, type Format } from "../shared/formats/container.ts";
import { kinds } from "../shared/formats/kinds.ts";
import { type ModelData, modelSchema } from "../shared/formats/model.ts";
import { kernelSpecSchema } from "../shared/kernels/spec.ts";
import { vectorSchema } from "../shared/schemas.ts";
import { limitSchema } from "../shared/site-limits.ts";
import type { Spec } from "../shared/spec.ts";

const count = z.int().nonnegative();

// It passes over the neighborhood, which is stored for the first release and here follows from the model.
const progressSchema: z.ZodType<Progress> = z.object({
  parameters: vectorSchema,
  memory: z.array(z.strictObject({ step: vectorSchema, change: vectorSchema })).readonly(),
  /** Which of the growing samples is in use, and the step after which it came into use. */
  stage: count,
  stageStart: count,
  /** Adam's running means of the gradient and its square, under minibatches. */
  moments: z.strictObject({ mean: vectorSchema, square: vectorSchema }).optional(),
});
const planSchema: z.ZodType<Plan> = z.strictObject({
  start: specSchema,
  typical: kernelSpecSchema,
  rows: z.int().positive(),
  limits: z.array(limitSchema).optional(),
});

export const countsSchema = z.strictObject({ evaluations: count, whitenedEvaluations: count, rounds: count });
export type Counts = z.infer<typeof countsSchema>;

/** All that is needed to go on from a step, bit for bit, and the model as it stood there. */
export interface Checkpoint {
  readonly step: number;
  readonly plan: Plan;
  readonly progress: Progress;
  readonly counts: Counts;
  readonly model: ModelData;
}

/** Raise it when `Progress` changes its shape or its meaning. No file becomes unreadable by that. */
const optimizerEdition = 1;

const parameterCount = (spec: Spec) => parameterSpaceOf(spec).count(spec);

const storedSchema = z
  .strictObject({
    model: modelSchema,
    plan: planSchema,
    counts: countsSchema,
    optimizer: z.strictObject({ edition: count, progress: z.unknown() }),
  })
  .refine(
    ({ plan, model }) => parameterCount(plan.start) === parameterCount(model.spec),
    "the plan is another model's",
  );

const format: Format<z.infer<typeof storedSchema>> = { ...kinds.checkpoint, schema: storedSchema };

export function encodeCheckpoint({ model, plan, counts, progress: own }: Checkpoint): Uint8Array {
  // Without the neighborhood, a leader of the first release would go back to the plan's, and end with a worse model.
  const { neighbors } = model.spec;
  const progress = { ...own, ...(neighbors && { neighbors }) };
  return encodeContainer(format, { model, plan, counts, optimizer: { edition: optimizerEdition, progress } });
}

/** The model says where training stood. What the optimizer remembers only saves steps, and is dropped if it is another's. */
export function decodeCheckpoint(bytes: Uint8Array): Checkpoint {
  const { optimizer, ...kept } = decodeContainer(format, bytes, "The checkpoint");
  const own = optimizer.edition === optimizerEdition ? progressSchema.safeParse(optimizer.progress).data : undefined;
  const progress = own && suits(own, kept.model) ? own : progressAt(kept.model);
  return { ...kept, step: kept.model.training.curve.length, progress };
}

function suits({ parameters, memory, moments }: Progress, { spec }: ModelData): boolean {
  const vectors = [parameters, ...[...memory, moments ?? {}].flatMap(Object.values)];
  return vectors.every(({ length }) => length === parameterCount(spec));
}

const progressAt = ({ spec, training }: ModelData): Progress => ({
  parameters: parameterSpaceOf(spec).of(spec),
  memory: [],
  stage: 0,
  stageStart: training.curve.length,
});
