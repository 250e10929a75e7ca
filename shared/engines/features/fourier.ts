import { cholesky, innerProduct, invertLower, Matrix, multiply } from "../../../compute/index.ts";
import { sumOfLogs } from "../../numerics/vectors.ts";
import { type Axis, type AxisPrior, decayRate, type Matern } from "./axis.ts";
import type { AxisSpec } from "./spec.ts";

/**
 * Function i of a trigonometric axis, with ω = 2π · turns / length. An odd number of functions is 1, cos, sin, cos, …
 * at whole turns, as Fourier features need. An even number is cos, sin, … at ½, 1½, … turns, which is the lattice.
 */
export function waveOf(size: number, i: number): { turns: number; isSine: boolean } {
  if (size % 2 === 0) return { turns: Math.floor(i / 2) + 0.5, isSine: i % 2 === 1 };
  return { turns: Math.ceil(i / 2), isSine: i > 0 && i % 2 === 0 };
}

export const frequenciesOf = ({ lower, upper, size }: AxisSpec): Float64Array =>
  Float64Array.from({ length: size }, (_, i) => (2 * Math.PI * waveOf(size, i).turns) / (upper - lower));

export function waveAxis(spec: AxisSpec): Axis {
  const { lower, upper, size } = spec;
  const frequencies = frequenciesOf(spec);
  const first = size % 2;
  return {
    support: size,
    evaluate(x, out, derivative) {
      const turn = (2 * Math.PI * (x - lower)) / (upper - lower);
      const phase = frequencies[first] * (x - lower) + (derivative * Math.PI) / 2;
      const [stepCos, stepSin] = [Math.cos(turn), Math.sin(turn)];
      out[0] = 1;
      out[first] = Math.cos(phase);
      out[first + 1] = Math.sin(phase);
      for (let i = first + 2; i < size; i += 2) {
        out[i] = out[i - 2] * stepCos - out[i - 1] * stepSin;
        out[i + 1] = out[i - 1] * stepCos + out[i - 2] * stepSin;
      }
      if (derivative > 0) for (let i = 0; i < size; i++) out[i] *= frequencies[i] ** derivative;
      return 0;
    },
  };
}

/** Variational Fourier features (Hensman, Durrande and Solin 2018): K_uu = (diag α + U Uᵀ) / σ², with U of rank p. */
export function fourierPrior(spec: AxisSpec, { variance, lengthscale }: Matern): AxisPrior {
  const { lower, upper, size, order } = spec;
  const rate = decayRate(order, lengthscale);
  const [u, uSlope] = [Matrix.zeros(size, 3), Matrix.zeros(size, 3)];
  const [covariance, slope] = [Matrix.zeros(size, size), Matrix.zeros(size, size)];
  frequenciesOf(spec).forEach((frequency, i) => {
    const ratio = frequency / rate; // proportional to ℓ
    const density = [2, 4, 16 / 3][order - 1] / (rate * (1 + ratio ** 2) ** order);
    const alpha = (upper - lower) / (density * (i === 0 ? 1 : 2) * variance);
    covariance.set(i, i, alpha);
    slope.set(i, i, alpha * (2 * order - 1 - (2 * order) / (1 + ratio ** 2)));
    if (waveOf(size, i).isSine) {
      for (const matrix of [u, uSlope]) matrix.set(i, 1, [0, 1, Math.sqrt(3)][order - 1] * ratio);
      return;
    }
    u.set(i, 0, 1);
    if (order < 3) return;
    u.set(i, 2, (3 * ratio ** 2 - 1) / Math.sqrt(8));
    uSlope.set(i, 2, (6 * ratio ** 2) / Math.sqrt(8));
  });
  const adding = { alpha: 1 / variance, accumulate: true };
  const root = cholesky(multiply(u, u.t, { into: covariance, ...adding }));
  const whitener = invertLower(root);
  const inverse = multiply(whitener.t, whitener, { a: "upper", b: "lower" });
  multiply(u, uSlope.t, { into: slope, ...adding });
  multiply(uSlope, u.t, { into: slope, ...adding });
  return {
    covariance: asBand(covariance),
    inverse: asBand(inverse),
    logDeterminant: 2 * sumOfLogs(root.diagonal()),
    slopes: () => ({
      covariance: asBand(slope),
      inverse: asBand(multiply(multiply(inverse, slope), inverse, { alpha: -1, only: "lower" })),
      logDeterminant: innerProduct(inverse, slope),
    }),
  };
}

function asBand(matrix: Matrix): Float64Array {
  const size = matrix.rows;
  const band = new Float64Array(size * size);
  for (let i = 0; i < size; i++) for (let j = 0; j <= i; j++) band[i * size + i - j] = matrix.get(i, j);
  return band;
}
