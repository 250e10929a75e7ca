import { targetScale } from "./frame.ts";
import { inputsOf, scaleKernel, slotsOf, withSlotValues } from "./kernels/spec.ts";
import { likelihoodSlots, withLikelihoodValues } from "./likelihoods/spec.ts";
import { logarithm, type ParameterBlock, ParameterSpace } from "./parameters.ts";
import { type Range, slotRanges } from "./site-limits.ts";
import type { Spec } from "./spec.ts";

/** Cuts a range of logs down to what the sites allow, but never so far that it leaves out the start. */
const within = ([lower, upper]: readonly number[], [least, most]: Range, start: number): Range => [
  Math.max(lower, Math.log(Math.min(start, least))),
  Math.min(upper, Math.log(Math.max(start, most))),
];

/** θ. Its prior lies about the typical values, and is widened to hold what was given. */
export const kernelBlock = {
  name: "kernel",
  transform: logarithm,
  values: ({ kernel }) => slotsOf(kernel).map(({ value }) => value),
  withValues: (spec, values) => ({ ...spec, kernel: withSlotValues(spec.kernel, values) }),
  prior({ start: { kernel, frame }, typical, limits = [] }) {
    const [given, allowed] = [slotsOf(kernel), slotRanges(limits, kernel, frame)];
    return slotsOf(typical).map(({ parameter: { range = [1, 1] }, value }, slot) => {
      const start = given[slot].value;
      const lower = Math.min(Math.log(start) - Math.log(100), Math.log(value * range[0]));
      const upper = Math.max(Math.log(start) + Math.log(100), Math.log(value * range[1]));
      return within([lower, upper], allowed[slot], start);
    });
  },
  units: ({ kernel, frame }) =>
    slotsOf(kernel).map(
      ({ term, parameter, index, value }) => parameter.logStep?.(value, inputsOf(term, frame)[index]) ?? 1,
    ),
} satisfies ParameterBlock;

export const likelihoodBlock: ParameterBlock = {
  name: "noise",
  transform: logarithm,
  values: ({ likelihood }) => likelihoodSlots(likelihood).map(({ value }) => value),
  withValues: (spec, values) => ({ ...spec, likelihood: withLikelihoodValues(spec.likelihood, values) }),
  prior({ start: { kernel, likelihood, frame }, limits = [] }) {
    const allowed = slotRanges(limits, kernel, frame);
    return likelihoodSlots(likelihood).map(({ name, index, value, bounds }) =>
      within(
        bounds(value, targetScale(frame) ** 2).map(Math.log),
        name === "secondKernel" ? allowed[index] : [0, Infinity],
        value,
      ),
    );
  },
  units: ({ likelihood }) => likelihoodSlots(likelihood).map(() => 1),
  dilution: ({ likelihood }) => likelihood.shards?.length ?? 1, // A node's own noise acts on its rows alone.
};

export const hyperparameters = new ParameterSpace([kernelBlock, likelihoodBlock]);

/** A vector over all parameters, and its three parts as views: log θ, the likelihood's log values, and the basis's. */
export interface Gradient {
  readonly all: Float64Array;
  readonly kernel: Float64Array;
  readonly likelihood: Float64Array;
  readonly basis: Float64Array;
}

export function partsOf(spec: Spec, all: Float64Array = new Float64Array(hyperparameters.count(spec))): Gradient {
  const [kernelEnd, basisStart] = [slotsOf(spec.kernel).length, hyperparameters.count(spec)];
  return {
    all,
    kernel: all.subarray(0, kernelEnd),
    likelihood: all.subarray(kernelEnd, basisStart),
    basis: all.subarray(basisStart),
  };
}

/** Under Gaussian noise this leaves the posterior mean as it is, and multiplies every standard deviation. */
export const withScaledIntervals = (spec: Spec, scale: number): Spec => ({
  ...spec,
  kernel: scaleKernel(spec.kernel, scale ** 2),
  likelihood: {
    ...spec.likelihood,
    values: { noise: spec.likelihood.values.noise.map((noise) => noise * scale ** 2) },
  },
});
