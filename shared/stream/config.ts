import { z } from "zod";
import { isOneRound } from "../features/posterior.ts";
import { dimension } from "../frame.ts";
import { jobSchema } from "../job/job.ts";
import { parametersOf, partsOf, withParameters } from "../parameters.ts";
import type { StatisticsQuery } from "../queries/statistics.ts";
import type { SummaryQuery } from "../queries/summary.ts";
import { type Spec, specSchema } from "../spec.ts";
import { faultInStream } from "./refusals.ts";
import { slidTo } from "./window.ts";

/** What all members of a stream agree on, and never change. */
export const configSchema = z
  .strictObject({
    /** A digest of the options that they were made from. Another release may make other terms of the same. */
    origin: z.string().max(64),
    job: jobSchema,
    /** With the starting values, and the basis where it was laid out. */
    spec: specSchema,
    /** The starting values come from a fit, and are no mere guess. */
    isTrained: z.boolean(),
    /** In the units of the time input, or else in seconds. */
    halfLife: z.number().positive().optional(),
    /** The coordinate that dates each reading, and along which the basis slides. Without it, arrival dates them. */
    time: z.int().nonnegative().optional(),
  })
  .refine(({ spec, time }) => time === undefined || time < dimension(spec.frame), "the time is no input")
  .refine(({ job }) => !faultInStream(job), "the job cannot be streamed");
export type StreamConfig = z.infer<typeof configSchema>;

/** Readings age in steps, so that one pass serves all of an epoch, and weights do not depend on their order. */
export const epochsPerHalfLife = 16;

export const epochAt = ({ halfLife }: StreamConfig, time: number): number =>
  halfLife === undefined ? 0 : Math.ceil((time * epochsPerHalfLife) / halfLife);

export const weightAfter = (epochs: number): number => 2 ** (-epochs / epochsPerHalfLife);

/** The logs of the kernel's values and of the noise. They are all that a stream learns. */
export function valuesOf(spec: Spec): Float64Array {
  const { kernel, likelihood } = partsOf(spec, parametersOf(spec));
  return Float64Array.of(...kernel, ...likelihood);
}

export const valuesFit = ({ spec }: StreamConfig, values: Float64Array): boolean =>
  values.length === valuesOf(spec).length && values.every((log) => Math.abs(log) < 400);

/** What a summary is relative to. */
export interface Baseline {
  readonly values: Float64Array;
  /** Of the newest reading. It has weight 1, and places the basis. */
  readonly epoch: number;
}

export function specAt({ spec, time, halfLife }: StreamConfig, { values, epoch }: Baseline): Spec {
  const parameters = parametersOf(spec);
  parameters.set(values);
  const valued = withParameters(spec, parameters);
  if (time === undefined || halfLife === undefined) return valued;
  return slidTo(valued, time, (epoch * halfLife) / epochsPerHalfLife);
}

/** What a batch fit would ask of the same rows. */
export const queryFor = (spec: Spec): StatisticsQuery | SummaryQuery =>
  isOneRound(spec)
    ? { kind: "statistics", frame: spec.frame, mean: spec.mean, basis: spec.basis }
    : { kind: "summary", spec, fraction: 1, whitenTiles: true };
