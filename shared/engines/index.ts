import { z } from "zod";
import { assert } from "../errors.ts";
import { frameSchema } from "../frame.ts";
import { hyperparameters } from "../hyperparameters.ts";
import type { Job } from "../job/job.ts";
import { type KernelSpec, kernelFitsFrame, kernelSpecSchema } from "../kernels/spec.ts";
import { latentSpecs } from "../latents.ts";
import { likelihoodFitsFrame, likelihoodSchema } from "../likelihoods/spec.ts";
import { limits } from "../limits.ts";
import { meanKinds } from "../mean.ts";
import type { ParameterSpace } from "../parameters.ts";
import type { Spec } from "../spec.ts";
import type { Engine, Use } from "./engine.ts";
import * as list from "./list.ts";

type Listed = (typeof list)[keyof typeof list];
export type MethodName = Listed["methods"][number];
export type BasisName = NonNullable<Listed["bases"]>[number];
type AnyEngine = Engine<MethodName, BasisName>;

const { inducing, ...others } = list;

/** The default comes first. */
export const engines: readonly AnyEngine[] = [inducing, ...Object.values(others)];
export const methodNames: MethodName[] = engines.flatMap(({ methods }) => methods);
export const basisNames: BasisName[] = engines.flatMap(({ bases = [] }) => bases);

function ownerOf(method: string): AnyEngine {
  const owner = engines.find(({ methods }) => methods.some((name) => name === method));
  assert(owner, "a known method");
  return owner;
}

export const engineFor = (job: Job): AnyEngine =>
  engines.find(({ takesOver }) => takesOver?.job(job)) ?? ownerOf(job.method);

export const engineOf = (spec: Spec): AnyEngine =>
  engines.find(({ takesOver }) => takesOver?.model(spec)) ?? ownerOf(spec.method);

export const parameterSpaceOf = (spec: Spec): ParameterSpace => engineOf(spec).parameters ?? hyperparameters;

/** The first reason that any engine has against the job. The default speaks last, as the others' words say more. */
export const refusalOf = (job: Job, use: Use): string | undefined =>
  engines.map((engine) => engine.refuses?.(job, use)).findLast(Boolean) || undefined;

const parts = engines.flatMap(({ spec }) => spec ?? []);

const [firstBasis, ...otherBases] = parts.flatMap(({ basis }) => basis ?? []);

export const specSchema: z.ZodType<Spec> = z
  .strictObject({
    frame: frameSchema,
    mean: z.enum(meanKinds),
    kernel: kernelSpecSchema,
    basis: z.discriminatedUnion("kind", [firstBasis, ...otherBases]),
    method: z.enum(methodNames),
    blockSize: z.int().min(1).max(limits.blockRows),
    ...(Object.fromEntries(parts.flatMap(({ fields = {} }) => Object.entries(fields))) as object),
    likelihood: likelihoodSchema,
    isCalibrated: z.literal(true).optional(),
  })
  .refine(({ kernel, frame }) => kernelFitsFrame(kernel, frame), "the kernel's values do not match its inputs")
  .refine(likelihoodFitsFrame, "the likelihood's values do not match its target")
  .superRefine((spec, context) => {
    const fault = parts.map((part) => part.fault(spec)).find(Boolean);
    if (fault) context.addIssue(fault);
  });

/** Every kernel that rows meet under a spec. A site's policy judges them all. */
export const kernelsOf = (spec: Spec): KernelSpec[] => [
  ...new Set(latentSpecs(spec).map(({ kernel }) => kernel)),
  ...parts.flatMap((part) => part.kernels?.(spec) ?? []),
];
