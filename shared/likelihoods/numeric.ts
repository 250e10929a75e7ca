import type { Latent, Likelihood } from "./likelihood.ts";
import { lossesOf, lossNames, Mixture, type Outcome, outputNames, outputsOf, type Support } from "./mixture.ts";
import { byQuadrature, type Density, logPredictive, offsetOf, tabulate } from "./pointwise.ts";
import { normalGrid } from "./quadrature.ts";
import { z95 } from "./special.ts";

/** Of eᶠ: events per unit of exposure. */
const ratesOf = ({ mean, variance }: Latent) => ({
  rate: mean.map((center, i) => Math.exp(center + variance[i] / 2)),
  rate_lower95: mean.map((center, i) => Math.exp(center - z95 * Math.sqrt(variance[i]))),
  rate_upper95: mean.map((center, i) => Math.exp(center + z95 * Math.sqrt(variance[i]))),
});

/** A likelihood for numbers or counts with one latent function, from its density in f and its outcome in y. */
export function numericLikelihood(
  support: Support,
  given: (y: number) => Density,
  at: (f: number) => Outcome,
): Likelihood {
  function mixtureOf({ mean, variance }: Latent, exposures: Float64Array | undefined, row: number): Mixture {
    const center = mean[row] + offsetOf(exposures, row);
    const width = 1 / Math.sqrt(given(at(center).mean).guess.weight);
    const grid = normalGrid(center, variance[row], support === "real" ? width : Math.min(1, width));
    const parts = grid.map((node) => ({ weight: node.weight, outcome: at(node.at) }));
    return new Mixture(parts, support);
  }

  return {
    ...byQuadrature(given),
    predict: ([latent], exposures) => ({
      ...tabulate(outputNames, latent.mean.length, (row) => outputsOf(mixtureOf(latent, exposures, row))),
      ...(support === "count" && ratesOf(latent)),
    }),
    losses: ([latent], targets, exposures) =>
      tabulate(lossNames, targets.length, (row) => {
        const center = latent.mean[row] + offsetOf(exposures, row);
        const logDensity = logPredictive(given(targets[row]), center, latent.variance[row]);
        return lossesOf(mixtureOf(latent, exposures, row), targets[row], logDensity);
      }),
  };
}
