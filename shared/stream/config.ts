import { z } from "zod";
import type { SinglePass, Streaming } from "../engines/engine.ts";
import { engineOf, specSchema } from "../engines/index.ts";
import { assert } from "../errors.ts";
import { dimension } from "../frame.ts";
import { hyperparameters } from "../hyperparameters.ts";
import { faultInStream } from "../job/check.ts";
import { jobSchema } from "../job/job.ts";
import type { Query } from "../queries/kind.ts";
import type { Spec } from "../spec.ts";

/** What all members of a stream agree on, and never change. */
export const configSchema = z
  .strictObject({
    /** A digest of the options that it was made from. Another release may make another config of the same. */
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
  .refine(({ job, spec }) => !faultInStream(job) && engineOf(spec).streaming, "the job cannot be streamed");
export type StreamConfig = z.infer<typeof configSchema>;

/** Readings age in steps, so that one pass serves all of an epoch, and weights do not depend on their order. */
export const epochsPerHalfLife = 16;

export const epochAt = ({ halfLife }: StreamConfig, time: number): number =>
  halfLife === undefined ? 0 : Math.ceil((time * epochsPerHalfLife) / halfLife);

export const weightAfter = (epochs: number): number => 2 ** (-epochs / epochsPerHalfLife);

/** The logs of the kernel's values and of the noise. They are all that a stream learns. */
export const valuesOf = (spec: Spec): Float64Array => hyperparameters.of(spec);

export const valuesFit = ({ spec }: StreamConfig, values: Float64Array): boolean =>
  values.length === valuesOf(spec).length && values.every((log) => Math.abs(log) < 400);

/** What a summary is relative to. */
export interface Baseline {
  readonly values: Float64Array;
  /** Of the newest reading. It has weight 1, and places the basis. */
  readonly epoch: number;
}

const stridesPerWindow = 16;

/** The basis moves by whole strides, until it ends one to two strides after the newest reading. */
export function specAt({ spec, time, halfLife }: StreamConfig, { values, epoch }: Baseline): Spec {
  const valued = hyperparameters.at(spec, values);
  if (time === undefined || halfLife === undefined) return valued;
  const window = streamingOf(spec).window(valued, time);
  assert(window, "a basis that can slide");
  const { lower, cell, cells } = window;
  const stride = Math.max(1, Math.round(cells / stridesPerWindow)) * cell;
  const now = (epoch * halfLife) / epochsPerHalfLife;
  return window.slide(stride * Math.ceil((now + stride - lower - cells * cell) / stride));
}

export function streamingOf(spec: Spec): Streaming & SinglePass {
  const { streaming, singlePass } = engineOf(spec);
  assert(streaming && singlePass, "an engine that streams");
  return { ...streaming, ...singlePass };
}

/** What a batch fit would ask of the same rows. */
export const queryFor = (spec: Spec): Query => streamingOf(spec).query(spec);
