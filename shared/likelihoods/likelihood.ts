import type { TargetDomain } from "../domains.ts";
import type { Tile } from "../encoding.ts";
import type { Frame } from "../frame.ts";
import type { Values } from "../kernels/kernel.ts";
import type { KernelSpec } from "../kernels/spec.ts";

/** One latent function at some rows: Gaussian, before any noise or link. */
export interface Latent {
  readonly mean: Float64Array;
  readonly variance: Float64Array;
}

/** Named columns, one entry a row. */
export type Outputs = Readonly<Record<string, Float64Array>>;

/** The Gaussian observation of a latent function that stands for each row. A weight is 1/variance, of any sign. */
export interface PseudoObservations {
  readonly targets: Float64Array;
  readonly weights: Float64Array;
}

/** How E log p(yᵢ | f) changes with each row's mean and variance of one latent function. */
export interface Slopes {
  readonly mean: Float64Array;
  readonly variance: Float64Array;
}

/** Gaussian noise: the rows are their own pseudo-observations, so one pass gives the posterior. */
export interface Noise {
  /** Each row's variance, [n]. */
  variances(tile: Tile, shard: string): Float64Array;
  /** Carries ∂F/∂log varianceᵢ back to the likelihood's log parameters. */
  addGradient(tile: Tile, shard: string, logVarianceGradient: Float64Array, gradient: Float64Array): void;
}

/** How targets arise from the latent functions, at fixed parameters. In training, y and f are both centered. */
export interface Likelihood {
  readonly noise?: Noise;
  /** Rough pseudo-observations from the targets alone, one set per latent function, from which natural gradients start. */
  firstPseudoObservations(tile: Tile): PseudoObservations[];
  /** Σ E log p(yᵢ | f) and its slopes. Adds its gradient in the log parameters to `gradient`. */
  expect(tile: Tile, latents: readonly Latent[], gradient: Float64Array): { total: number; slopes: Slopes[] };
  /** What `predict` shows, the point prediction first. A `label` is a place among the target's levels. */
  predict(latents: readonly Latent[], aside?: Float64Array): Outputs;
  /** Each row's losses, whose means `evaluate` shows; and `pit`, P(Y < y) + ½ P(Y = y), for ordered targets. */
  losses(latents: readonly Latent[], targets: Float64Array, aside?: Float64Array): Outputs;
}

/** Plain data. Values are in the data's own units. */
export interface LikelihoodSetting {
  readonly values: Values;
  /** With a noise level per node: whose each one is. */
  readonly shards?: readonly string[] | undefined;
}

export interface LikelihoodContext {
  readonly frame: Frame;
  readonly kernel: KernelSpec;
  /** The job's `noise`. */
  readonly noise: number | undefined;
  readonly shardCount: number;
}

export interface LikelihoodParameter {
  readonly name: string;
  /** Positive, as many as there are. */
  start(context: LikelihoodContext): number[];
  /** Where learning may take a value that began at `start`, given the target's variance. Without it, it stays. */
  bounds?(start: number, variance: number): readonly [number, number];
}

/** One value of `--likelihood`. */
export interface LikelihoodFamily {
  /** What targets must be. Without it they are any numbers, and the latent function is in their units. */
  readonly domain?: TargetDomain;
  /** Under the domain `label`: whether there are just two, or their order matters. Default: any number, in no order. */
  readonly labels?: "two" | "ordered";
  readonly takesExposure?: boolean;
  /** The learned ones, in this order, are the likelihood's part of the gradient. `--noise` starts one named `noise`. */
  readonly parameters: readonly LikelihoodParameter[];
  /** How many latent functions. Default: 1. */
  latentCount?(frame: Frame): number;
  create(setting: LikelihoodSetting, frame: Frame): Likelihood;
}

/** The least noise variance that learning may reach, as a share of the target's. Below it, B loses its digits. */
const noiseFloor = 1e-6;

export const noiseParameter: LikelihoodParameter = {
  name: "noise",
  start({ frame, noise, shardCount }) {
    const isAllKnown = frame.aside?.role === "noise" && noise === undefined;
    return new Array(isAllKnown ? 0 : shardCount).fill(noise ?? 0.1 * frame.targets[0].scale ** 2);
  },
  bounds: (start, variance) => [Math.min(start, noiseFloor * variance), Math.max(start, 100 * variance)],
};
