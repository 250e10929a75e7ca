import { z } from "zod";
import { type Frame, targetScale } from "../frame.ts";
import type { KernelSpec } from "../kernels/spec.ts";
import { limits } from "../limits.ts";
import { median } from "../numerics/vectors.ts";
import { nameSchema } from "../schemas.ts";
import { type LikelihoodName, likelihoodNames, likelihoods } from "./families.ts";
import type { Likelihood, LikelihoodContext } from "./likelihood.ts";

export const likelihoodSchema = z.strictObject({
  kind: z.enum(likelihoodNames),
  values: z.record(nameSchema, z.array(z.number().positive())),
  shards: z.array(z.string()).max(limits.shardsWithOwnNoise).optional(),
});
export type LikelihoodSpec = z.infer<typeof likelihoodSchema>;

interface Surrounded {
  readonly likelihood: LikelihoodSpec;
  readonly frame: Frame;
}

export function startLikelihood(
  kind: LikelihoodName,
  context: Omit<LikelihoodContext, "shardCount">,
  shards?: string[],
): LikelihoodSpec {
  const whole = { ...context, shardCount: shards?.length ?? 1 };
  const values = Object.fromEntries(likelihoods[kind].parameters.map(({ name, start }) => [name, start(whole)]));
  return { kind, values, ...(shards && { shards }) };
}

export function likelihoodFitsFrame({ likelihood, frame, kernel }: Surrounded & { kernel: KernelSpec }): boolean {
  const { kind, values, shards } = likelihood;
  const expected = startLikelihood(kind, { frame, kernel, noise: values.noise?.[0] }, shards).values;
  const { domain } = likelihoods[kind];
  return (
    Object.entries(expected).every(([name, { length }]) => values[name]?.length === length) &&
    frame.targets.every((target) => (!domain || target.domain === domain) && !!target.levels === (domain === "label"))
  );
}

export const createLikelihood = ({ likelihood, frame }: Surrounded): Likelihood =>
  likelihoods[likelihood.kind].create(likelihood, frame);

export const latentCount = ({ likelihood, frame }: Surrounded): number =>
  likelihoods[likelihood.kind].latentCount?.(frame) ?? 1;

/** The learned values, in the order of the likelihood's gradient. */
export const likelihoodSlots = ({ kind, values }: LikelihoodSpec) =>
  likelihoods[kind].parameters.flatMap(({ name, bounds }) =>
    bounds ? values[name].map((value, index) => ({ name, index, value, bounds })) : [],
  );

export function withLikelihoodValues(spec: LikelihoodSpec, values: ArrayLike<number>): LikelihoodSpec {
  const copy = structuredClone(spec);
  likelihoodSlots(spec).forEach(({ name, index }, slot) => {
    copy.values[name][index] = values[slot];
  });
  return copy;
}

/** A typical row's noise variance, in the units of the latent function. */
export function typicalNoise({ likelihood: { values }, frame }: Surrounded): number {
  const known = frame.aside?.role === "noise" ? frame.aside.mean : 0;
  return known + (values.noise?.length ? median(values.noise) : 0) || targetScale(frame) ** 2;
}
