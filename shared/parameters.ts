import { slotsOf, withSlotValues } from "./kernels/spec.ts";
import { likelihoodSlots, withLikelihoodValues } from "./likelihoods/spec.ts";
import type { Spec } from "./spec.ts";

/** A vector over all parameters, and its three parts as views: log θ, the likelihood's log values, and Z. */
export interface Gradient {
  readonly all: Float64Array;
  readonly kernel: Float64Array;
  readonly likelihood: Float64Array;
  readonly basis: Float64Array;
}

/** Features other than inducing points have nothing to learn. */
const learnedPoints = ({ basis }: Spec) => (basis.kind === "inducing" ? basis.points : []);

export const parameterCount = (spec: Spec): number =>
  slotsOf(spec.kernel).length + likelihoodSlots(spec.likelihood).length + learnedPoints(spec).length;

export function partsOf(spec: Spec, all: Float64Array = new Float64Array(parameterCount(spec))): Gradient {
  const kernelEnd = slotsOf(spec.kernel).length;
  const basisStart = all.length - learnedPoints(spec).length;
  return {
    all,
    kernel: all.subarray(0, kernelEnd),
    likelihood: all.subarray(kernelEnd, basisStart),
    basis: all.subarray(basisStart),
  };
}

export function parametersOf(spec: Spec): Float64Array {
  const { all, kernel, likelihood, basis } = partsOf(spec);
  kernel.set(slotsOf(spec.kernel).map(({ value }) => Math.log(value)));
  likelihood.set(likelihoodSlots(spec.likelihood).map(({ value }) => Math.log(value)));
  basis.set(learnedPoints(spec));
  return all;
}

export function withParameters(spec: Spec, parameters: Float64Array): Spec {
  const { kernel, likelihood, basis } = partsOf(spec, parameters);
  // exp(log v) may differ from v in its last digit, and a value that was not learned must stay as it was given.
  const moved = (value: number, log: number) => (log === Math.log(value) ? value : Math.exp(log));
  const kernelValues = slotsOf(spec.kernel).map(({ value }, slot) => moved(value, kernel[slot]));
  const likelihoodValues = likelihoodSlots(spec.likelihood).map(({ value }, slot) => moved(value, likelihood[slot]));
  return {
    ...spec,
    kernel: withSlotValues(spec.kernel, kernelValues),
    likelihood: withLikelihoodValues(spec.likelihood, likelihoodValues),
    basis: spec.basis.kind === "inducing" ? { ...spec.basis, points: basis.slice() } : spec.basis,
  };
}
