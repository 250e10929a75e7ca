import { slotsOf, withSlotValues } from "./kernels/spec.ts";
import type { Spec } from "./spec.ts";

/** A vector over all parameters, and its three parts as views: log θ, the log noise, and Z. */
export interface Gradient {
  readonly all: Float64Array;
  readonly kernel: Float64Array;
  readonly likelihood: Float64Array;
  readonly basis: Float64Array;
}

export const parameterCount = (spec: Spec): number => slotsOf(spec.kernel).length + 1 + spec.basis.points.length;

export function partsOf(spec: Spec, all: Float64Array = new Float64Array(parameterCount(spec))): Gradient {
  const basisStart = all.length - spec.basis.points.length;
  return {
    all,
    kernel: all.subarray(0, basisStart - 1),
    likelihood: all.subarray(basisStart - 1, basisStart),
    basis: all.subarray(basisStart),
  };
}

export function parametersOf(spec: Spec): Float64Array {
  const { all, kernel, likelihood, basis } = partsOf(spec);
  kernel.set(slotsOf(spec.kernel).map(({ value }) => Math.log(value)));
  likelihood[0] = Math.log(spec.likelihood.noise);
  basis.set(spec.basis.points);
  return all;
}

export function withParameters(spec: Spec, parameters: Float64Array): Spec {
  const { kernel, likelihood, basis } = partsOf(spec, parameters);
  // exp(log v) may differ from v in its last digit, and a value that was not learned must stay as it was given.
  const moved = (value: number, log: number) => (log === Math.log(value) ? value : Math.exp(log));
  const kernelValues = slotsOf(spec.kernel).map(({ value }, slot) => moved(value, kernel[slot]));
  return {
    ...spec,
    kernel: withSlotValues(spec.kernel, kernelValues),
    likelihood: { ...spec.likelihood, noise: moved(spec.likelihood.noise, likelihood[0]) },
    basis: { ...spec.basis, points: basis.slice() },
  };
}
