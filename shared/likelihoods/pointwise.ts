import type { Likelihood, Outputs } from "./likelihood.ts";
import { findCrossing, hermiteNodes, logIntegral } from "./quadrature.ts";

/** p(y | f) for one target y, as a function of one latent value f. */
export interface Density {
  log(f: number): number;
  /** ∂ log p/∂f */
  slope(f: number): number;
  /** gradient += weight · ∂ log p/∂(log parameters) */
  addGradient?(f: number, weight: number, gradient: Float64Array): void;
  /** About where y alone would put f, and with what precision. */
  readonly guess: { readonly target: number; readonly weight: number };
}

/** An exposure multiplies the rate eᶠ. */
export const offsetOf = (exposures: Float64Array | undefined, row: number): number =>
  exposures ? Math.log(exposures[row]) : 0;

/** The training half of a likelihood with one latent function, by Gauss–Hermite quadrature. */
export const byQuadrature = (
  given: (y: number) => Density,
): Pick<Likelihood, "firstPseudoObservations" | "expect"> => ({
  firstPseudoObservations({ y, aside }) {
    const guesses = Array.from(y.toArray(), (target) => given(target).guess);
    return [
      {
        targets: Float64Array.from(guesses, ({ target }, i) => target - offsetOf(aside, i)),
        weights: Float64Array.from(guesses, ({ weight }) => weight),
      },
    ];
  },

  expect({ y, aside }, [{ mean, variance }], gradient) {
    const slopes = { mean: new Float64Array(y.rows), variance: new Float64Array(y.rows) };
    let total = 0;
    for (let i = 0; i < y.rows; i++) {
      const density = given(y.get(i, 0));
      const center = mean[i] + offsetOf(aside, i);
      // The slope in the variance is a difference quotient over the nodes, so they must not all round to one.
      const sd = Math.max(Math.sqrt(variance[i]), 1e-7 / Math.sqrt(density.guess.weight));
      for (const { at, weight } of hermiteNodes) {
        const f = center + sd * at;
        const slope = weight * density.slope(f);
        total += weight * density.log(f);
        slopes.mean[i] += slope;
        slopes.variance[i] += (slope * at) / (2 * sd);
        density.addGradient?.(f, weight, gradient);
      }
    }
    return { total, slopes: [slopes] };
  },
});

/** log ∫ p(y | f) N(f; mean, variance) df. Either factor may be far the narrower, so no fixed rule would do. */
export function logPredictive(density: Density, mean: number, variance: number): number {
  if (variance === 0) return density.log(mean);
  const sd = Math.sqrt(variance);
  const width = Math.min(sd, 1 / Math.sqrt(density.guess.weight));
  const mode = findCrossing((f) => (f - mean) / variance - density.slope(f), mean, width);
  const around = (center: number, unit: number) => [-9, -4, -1.5, 0, 1.5, 4, 9].map((z) => center + unit * z);
  const cuts = [
    ...around(mean, sd),
    ...around(mode, width),
    mode - 9 * sd,
    mode + 9 * sd,
    ...around(density.guess.target, width),
  ];
  const logJoint = (f: number) => density.log(f) - (0.5 * (f - mean) ** 2) / variance;
  return logIntegral(logJoint, cuts) - 0.5 * Math.log(2 * Math.PI * variance);
}

/** Columns from one record a row. The names come first, so that no rows still gives them all. */
export function tabulate<Name extends string>(
  names: readonly Name[],
  rows: number,
  record: (row: number) => Record<Name, number>,
): Outputs {
  const columns = names.map(() => new Float64Array(rows));
  for (let row = 0; row < rows; row++) {
    const values = record(row);
    for (const [column, name] of names.entries()) columns[column][row] = values[name];
  }
  return Object.fromEntries(names.map((name, column) => [name, columns[column]]));
}
