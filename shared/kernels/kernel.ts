import type { Matrix, Sets } from "../../compute/index.ts";
import type { PlacedInput } from "../frame.ts";

/** Given weight = ∂F/∂k(a, b) [n, m], adds ∂F/∂log θ to `gradient` [P] and ∂F/∂b to `gradientB` [m, D]. */
export type KernelPullback = (weight: Matrix, gradient: Float64Array, gradientB: Matrix) => void;

/** A covariance function at fixed parameters θ. Its methods draw temporaries, so call them in `withTemporaries`. */
export interface Kernel {
  readonly parameterCount: number;
  /** out[i, j] = k(aᵢ, bⱼ). a: [n, D], b: [m, D], out: [n, m]. */
  cross(a: Matrix, b: Matrix, out: Matrix): void;
  /** As `cross`, and the way back. `out` must stay as it is until the pullback has run. */
  linearize(a: Matrix, b: Matrix, out: Matrix): KernelPullback;
  /** k among each set's rows of x, as packed triangles in a contiguous `out`, and the way back from those entries. */
  within(x: Matrix, sets: Sets, out: Matrix): (weight: Matrix, gradient: Float64Array) => void;
  /** k(xᵢ, xᵢ), [n]. */
  diagonal(x: Matrix): Float64Array;
  /** gradient[p] += Σᵢ weight[i] ∂k(xᵢ, xᵢ)/∂log θₚ */
  addDiagonalGradient(x: Matrix, weight: Float64Array, gradient: Float64Array): void;
}

/** What a term's starting values are drawn from. */
export interface Surroundings {
  /** The share of the target's variance that the term should explain; 1 for a product's later factors. */
  readonly variance: number;
  /** A lengthscale to start from, in standard deviations of an input. */
  readonly reach: number;
  readonly inputCount: number;
}

export interface Parameter {
  readonly name: string;
  /** One value for each of the term's inputs, where otherwise there is one in all. */
  readonly perInput?: boolean;
  /** In the input's units, so that a time may be given as a duration or a date. */
  readonly unit?: "span" | "position";
  /** How far below and above `start` learning may go. Without it the value is a setting, of any sign, and stays. */
  readonly range?: readonly [below: number, above: number];
  start(around: Surroundings, input: PlacedInput): number;
  /** A change in log value that matters about as much as a change of 1 in a log variance. 1 unless given. */
  logStep?(value: number, input: PlacedInput): number;
}

export type Values = Readonly<Record<string, readonly number[]>>;

/** One name in a kernel expression. */
export interface KernelFamily {
  /** The learned ones, in this order, are the kernel's θ. The first is `variance`, to which k is proportional. */
  readonly parameters: readonly Parameter[];
  /** Given if k(a, b) depends on each |a_d − b_d| alone, and k(x, x) is the variance: whether it falls to 0 far away. */
  readonly stationarity?: "decaying" | "lasting";
  create(values: Values, inputs: readonly PlacedInput[]): Kernel;
  /** Per input, the shortest distance over which the kernel changes. It picks neighbors, and sites may limit it. */
  reach?(values: Values): readonly number[];
}

export const varianceParameter: Parameter = {
  name: "variance",
  range: [1e-8, 1e6],
  start: (around) => around.variance,
};

/** Each coordinate that a term reads: its column in x, and which of the term's inputs it belongs to. */
export const coordinatesOf = (inputs: readonly PlacedInput[]) =>
  inputs.flatMap(({ center, offset }, input) => center.map((_, d) => ({ column: offset + d, input })));
