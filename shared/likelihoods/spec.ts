import { z } from "zod";
import { type Frame, type Target, targetScale } from "../frame.ts";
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

interface InFrame {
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

export function likelihoodFitsFrame({ likelihood, frame, kernel }: InFrame & { kernel: KernelSpec }): boolean {
  const { kind, values, shards } = likelihood;
  const expected = startLikelihood(kind, { frame, kernel, noise: values.noise?.[0] }, shards).values;
  const { domain, labels } = likelihoods[kind];
  const suits = ({ domain: own, levels }: Target) =>
    (!domain || own === domain) && !!levels === (domain === "label") && (labels !== "two" || levels?.length === 2);
  return (
    Object.keys(values).length === Object.keys(expected).length &&
    Object.entries(expected).every(([name, { length }]) => values[name]?.length === length) &&
    frame.targets.every(suits)
  );
}

export const createLikelihood = ({ likelihood, frame }: InFrame): Likelihood =>
  likelihoods[likelihood.kind].create(likelihood, frame);

export const latentCount = ({ likelihood, frame }: InFrame): number =>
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
export function typicalNoise({ likelihood: { values }, frame }: InFrame): number {
  const known = frame.aside?.role === "noise" ? frame.aside.mean : 0;
  return known + (values.noise?.length ? median(values.noise) : 0) || targetScale(frame) ** 2;
}

/** The floor of the learned noise, if a typical node's has come down to it. */
export function noiseFloorReached({ likelihood, frame }: InFrame): number | undefined {
  const learned = likelihoodSlots(likelihood).filter(({ name }) => name === "noise");
  if (learned.length === 0) return undefined;
  const variance = targetScale(frame) ** 2;
  const [floor] = learned[0].bounds(variance, variance);
  return median(learned.map(({ value }) => value)) <= 1.01 * floor ? floor : undefined;
}
