import { Matrix } from "../../../compute/index.ts";
import { dimension, type Frame } from "../../frame.ts";
import { addScaled, indices, product, sum } from "../../numerics/vectors.ts";
import { frequenciesOf } from "./fourier.ts";
import type { PriorBlock } from "./prior.ts";
import { type AxisSpec, blockSize, type QuadratureSpec, stridesOf } from "./spec.ts";
import { closedSpectrum, type Spectrum, sampledSpectrum, tensorGrid } from "./spectrum.ts";
import { columnsOf, type Factor, hasClosedSpectrum } from "./summands.ts";

// Where k(x, x′) ≈ Σ λₘ φₘ(x) φₘ(x′) for waves φ, K_uu is diag(1/λ), and λ is the spectrum's mass about each frequency.

/** Keeps 1/λ finite where an rbf's spectrum underflows. Such a feature has no weight in any case. */
const leastMass = 1e-200;

function diagonalBlock(masses: Float64Array, start: number, pullMasses: Spectrum["pull"]): PriorBlock {
  const inverse = masses.map((mass) => Math.max(mass, leastMass));
  const covariance = inverse.map((mass) => 1 / mass);
  const entries = indices(start, start + masses.length);
  return {
    rows: entries,
    cols: entries,
    covariance,
    inverse,
    logDeterminant: sum(covariance.map(Math.log)),
    pull(weights, gradient) {
      const ofLog = (m: number) =>
        (weights.inverse?.[m] ?? 0) * inverse[m] -
        (weights.covariance?.[m] ?? 0) * covariance[m] -
        (weights.logDeterminant ?? 0);
      const ofLogs = masses.map((mass, m) => (mass > leastMass ? ofLog(m) : 0));
      pullMasses(ofLogs, gradient);
    },
  };
}

/** The approximate Fourier series at odd half turns (Cheema 2024), for the summands that read these axes. */
export function latticeBlock(
  axes: readonly AxisSpec[],
  summands: readonly Factor[][],
  frame: Frame,
  start: number,
): PriorBlock {
  // A cosine and its sine share their frequency, and so their mass.
  const halves = axes.map((axis) => ({ ...axis, size: axis.size / 2 }));
  const frequencies = axes.map((axis) => frequenciesOf(axis).filter((_, i) => i % 2 === 0));
  const [strides, halfStrides] = [stridesOf(axes), stridesOf(halves)];
  const frequencyOf = indices(0, blockSize(axes)).map((m) =>
    sum(axes.map(({ size }, d) => ((Math.floor(m / strides[d]) % size) >> 1) * halfStrides[d])),
  );

  const grid = tensorGrid(axes, frequencies, dimension(frame));
  const cell = product(axes.map(({ lower, upper }) => 2 / (upper - lower)));
  const added = (terms: Float64Array[]) =>
    terms.reduce((total, term) => addScaled(total, term), new Float64Array(grid.rows));
  const parts = summands.map((factors) => {
    const isSeparate = factors.flatMap(({ coordinates }) => coordinates).length === columnsOf(factors).length;
    const spectra =
      isSeparate && factors.every(({ term }) => hasClosedSpectrum(term.family))
        ? factors.map((factor) => closedSpectrum(factor, grid))
        : [sampledSpectrum(factors, frame, axes, frequencies)];
    const logs = added(spectra.map(({ logDensity }) => logDensity));
    return { spectra, masses: logs.map((log) => cell * Math.exp(log)) };
  });
  const masses = added(parts.map((part) => part.masses));

  const byFeature = Float64Array.from(frequencyOf, (j) => masses[j]);
  return diagonalBlock(byFeature, start, (weight, gradient) => {
    const byFrequency = new Float64Array(grid.rows);
    for (const [m, j] of frequencyOf.entries()) byFrequency[j] += weight[m];
    for (const part of parts) {
      const share = byFrequency.map((value, j) => value && (value * part.masses[j]) / masses[j]);
      for (const spectrum of part.spectra) spectrum.pull(share, gradient);
    }
  });
}

/**
 * The frequencies stay where they were drawn. Other lengthscales weigh them anew, as in importance sampling, and the
 * masses always add up to the variance. So lengthscales, too, can be learned without another look at the rows.
 */
export function quadratureBlock({ size, frequencies, logVolumes }: QuadratureSpec, factor: Factor): PriorBlock {
  const count = size / 2;
  const spectrum = closedSpectrum(factor, Matrix.of(frequencies, count, frequencies.length / count));
  const logs = addScaled(spectrum.logDensity.slice(), logVolumes);
  const peak = Math.max(...logs);
  const total = sum(logs.map((log) => Math.exp(log - peak)));
  const shares = logs.map((log) => Math.exp(log - peak) / total);
  const [variance] = factor.term.values.variance;

  const masses = Float64Array.from({ length: size }, (_, m) => variance * shares[m >> 1]);
  return diagonalBlock(masses, 0, (weight, gradient) => {
    const whole = sum(weight);
    gradient[factor.slot] += whole;
    const ofLogs = shares.map((share, j) => weight[2 * j] + weight[2 * j + 1] - share * whole);
    spectrum.pull(ofLogs, gradient);
  });
}
