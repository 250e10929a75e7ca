import { Matrix, multiply } from "../../../compute/index.ts";
import { dimension, type Frame } from "../../frame.ts";
import { createKernel } from "../../kernels/spec.ts";
import { product } from "../../numerics/vectors.ts";
import type { AxisSpec } from "./spec.ts";
import { type Factor, maternOrders } from "./summands.ts";

/** The spectral density s(ω) = ∫ k(τ) e^(−iωᵀτ) dτ at some frequencies. */
export interface Spectrum {
  readonly logDensity: Float64Array;
  /** Given ∂F/∂log s, adds to ∂F/∂log θ. */
  pull(weight: Float64Array, gradient: Float64Array): void;
}

/** log Γ(n/2) */
const logGammaOfHalf = (n: number): number =>
  n <= 2 ? (1 - n / 2) * Math.log(Math.PI) : Math.log(n / 2 - 1) + logGammaOfHalf(n - 2);

/** Of an rbf or Matérn term, in closed form. `frequencies` is [n, D], over all of the frame's coordinates. */
export function closedSpectrum({ term, coordinates, slot }: Factor, frequencies: Matrix): Spectrum {
  const { variance, lengthscale } = term.values;
  const order = maternOrders[term.family];
  const count = coordinates.length;
  const squareAt = (i: number, d: number) =>
    (lengthscale[coordinates[d].input] * frequencies.get(i, coordinates[d].column)) ** 2;
  const squares = Float64Array.from({ length: frequencies.rows }, (_, i) =>
    coordinates.reduce((total, _coordinate, d) => total + squareAt(i, d), 0),
  );

  // With q = Σ ℓ²ω², s = σ² (2π)^(D/2) Πℓ times e^(−q/2), or times a Student density with n = 2ν degrees of freedom.
  const n = order === undefined ? undefined : 2 * order - 1;
  const constant =
    coordinates.reduce(
      (total, { input }) => total + Math.log(Math.sqrt(2 * Math.PI) * lengthscale[input]),
      Math.log(variance[0]),
    ) + (n ? logGammaOfHalf(n + count) - logGammaOfHalf(n) - (count / 2) * Math.log(n / 2) : 0);
  return {
    logDensity: squares.map((q) => constant - (n ? (n + count) * Math.log1p(q / n) : q) / 2),
    pull(weight, gradient) {
      squares.forEach((q, i) => {
        const steepness = n ? (n + count) / (n + q) : 1;
        gradient[slot] += weight[i];
        coordinates.forEach(({ input }, d) => {
          gradient[slot + 1 + input] += weight[i] * (1 - steepness * squareAt(i, d));
        });
      });
    },
  };
}

/** A cosine transform has rounding and ripples where s is this far below its peak, and may dip below 0. */
const leastSampledDensity = 1e-12;

/**
 * Of any stationary product, on the tensor grid of `frequencies`, by the trapezoid rule over lags of up to two
 * windows. Every kernel here is even in each coordinate, so the transform is one of cosines, an axis at a time.
 */
export function sampledSpectrum(
  factors: readonly Factor[],
  frame: Frame,
  axes: readonly AxisSpec[],
  frequencies: readonly Float64Array[],
): Spectrum {
  // Samples to a period of the highest frequency: more where the grid can afford them.
  const density = [16, 8, 4, 2][axes.length - 1];
  const steps = axes.map(({ lower, upper, size }) => (2 * (upper - lower)) / (density * size));
  const lagsByAxis = axes.map(({ size }, d) =>
    Float64Array.from({ length: density * size + 1 }, (_, m) => m * steps[d]),
  );
  const cosines = lagsByAxis.map((lags, d) =>
    Matrix.fromRows(
      Array.from(frequencies[d], (frequency) =>
        lags.map((lag, m) => (m === 0 || m === lags.length - 1 ? 1 : 2) * steps[d] * Math.cos(frequency * lag)),
      ),
    ),
  );

  const lags = tensorGrid(axes, lagsByAxis, dimension(frame));
  const [origin, samples] = [Matrix.zeros(1, lags.cols), Matrix.zeros(lags.rows, 1)];
  const kernel = createKernel({ operator: "*", operands: factors.map(({ term }) => term) }, frame);
  const pullSamples = kernel.linearize(lags, origin, samples);
  const values = alongEachAxis(cosines, samples.data);
  const floor = leastSampledDensity * values.reduce((peak, value) => Math.max(peak, Math.abs(value)), 0);
  return {
    logDensity: values.map((value) => Math.log(Math.max(value, floor))),
    pull(weight, gradient) {
      const ofValues = values.map((value, i) => (value > floor ? weight[i] / value : 0));
      const transposes = cosines.map((matrix) => matrix.t);
      const ofSamples = alongEachAxis(transposes, ofValues);
      pullSamples(Matrix.column(ofSamples), gradient.subarray(factors[0].slot), Matrix.zeros(1, lags.cols));
    },
  };
}

/** (⊗ matrices) · values. Each product moves the slowest axis to the fastest place. */
const alongEachAxis = (matrices: readonly Matrix[], values: Float64Array): Float64Array =>
  matrices.reduce(
    (done, matrix) => multiply(Matrix.of(done, matrix.cols, done.length / matrix.cols).t, matrix.t).data,
    values,
  );

/** Every combination of the axes' values, as points among `dimension` coordinates. */
export function tensorGrid(axes: readonly AxisSpec[], values: readonly Float64Array[], dimension: number): Matrix {
  const counts = values.map(({ length }) => length);
  const grid = Matrix.zeros(product(counts), dimension);
  axes.forEach(({ coordinate }, d) => {
    const stride = product(counts.slice(d + 1));
    for (let i = 0; i < grid.rows; i++) grid.set(i, coordinate, values[d][Math.floor(i / stride) % counts[d]]);
  });
  return grid;
}
