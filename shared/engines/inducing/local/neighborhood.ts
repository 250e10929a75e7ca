import { z } from "zod";
import type { Job } from "../../../job/job.ts";
import { families } from "../../../kernels/families.ts";
import { fold } from "../../../kernels/spec.ts";
import { limits } from "../../../limits.ts";
import type { Spec } from "../../../spec.ts";

/** Which rows are neighbors. It is part of the spec, so that no answer depends on what a node was asked before. */
export const neighborhoodSchema = z.strictObject({
  count: z.int().min(1).max(limits.neighbors),
  /** What each coordinate is multiplied by before distances are taken. */
  weights: z.array(z.number().nonnegative()).max(limits.coordinates),
});
export type Neighborhood = z.infer<typeof neighborhoodSchema>;

declare module "../../../spec.ts" {
  interface Spec {
    readonly neighbors?: Neighborhood | undefined;
  }
}

export const defaultNeighbors = 15;

/** A prediction is made once, where training passes over the rows many times, so it can afford more. */
export const neighborsToPredict = ({ neighbors }: Spec): number =>
  Math.min(limits.neighbors, 4 * (neighbors?.count ?? defaultNeighbors));

interface Decay {
  readonly variance: number;
  /** Per input, the variance over the distance in which it is lost. */
  readonly slopes: readonly number[];
}

const joinDecays = (operator: "+" | "*", a: Decay, b: Decay): Decay =>
  operator === "+"
    ? { variance: a.variance + b.variance, slopes: a.slopes.map((slope, i) => slope + b.slopes[i]) }
    : {
        variance: a.variance * b.variance,
        slopes: a.slopes.map((slope, i) => slope * b.variance + b.slopes[i] * a.variance),
      };

/**
 * Distance in lengthscales, with a sum's terms weighed by their variances, so that a faint term cannot choose the
 * neighbors. An input over which the kernel does not decay has no part in it.
 */
export function distanceWeights({ kernel, frame }: Pick<Spec, "kernel" | "frame">): number[] {
  const { variance, slopes } = fold(
    kernel,
    ({ family, inputs, values }): Decay => {
      const reach = families[family].reach?.(values);
      const own = reach ? values.variance[0] : 1;
      return {
        variance: own,
        slopes: frame.inputs.map(({ name }) => own / (reach?.[inputs.indexOf(name)] ?? Infinity)),
      };
    },
    (operator, operands) => operands.reduce((a, b) => joinDecays(operator, a, b)),
  );
  return frame.inputs.flatMap(({ center }, i) => center.map(() => slopes[i] / variance));
}

/** The part of a spec that says who is a neighbor, where the job's method has any. */
export const neighborhoodFor = (job: Job, at: Pick<Spec, "kernel" | "frame">): Pick<Spec, "neighbors"> =>
  job.method === "neighbors"
    ? { neighbors: { count: job.neighbors ?? defaultNeighbors, weights: distanceWeights(at) } }
    : {};

/** Only the weights' proportions decide who is a neighbor, and a small change in them swaps few. */
const toleratedDrift = 0.2;

/** The spec with its neighbors at its present lengthscales, if these have moved enough. A search costs a few steps. */
export function withFreshNeighbors(spec: Spec, steps: number): Spec | undefined {
  const { neighbors } = spec;
  if (!neighbors || steps % 4 !== 0) return undefined;
  const weights = distanceWeights(spec);
  const shares = (values: number[]) => values.map((value) => value / Math.max(...values));
  const [before, now] = [shares(neighbors.weights), shares(weights)];
  // An input whose lengthscale runs off to infinity has stopped mattering, however far it goes on.
  const hasDrifted = now.some((share, d) => Math.abs(Math.log((share + 0.01) / (before[d] + 0.01))) > toleratedDrift);
  return hasDrifted ? { ...spec, neighbors: { ...neighbors, weights } } : undefined;
}
