import type { Latent, Outputs } from "./likelihood.ts";
import { normalCdf, z95 } from "./normal.ts";

// Predictions in the target's own units, where its logarithm is Gaussian.

const meanOf = (center: number, variance: number) => Math.exp(center + variance / 2);
const spreadOf = (center: number, variance: number) => meanOf(center, variance) * Math.sqrt(Math.expm1(variance));

export function logNormalOutputs({ mean, variance }: Latent, noise: Float64Array): Outputs {
  const total = variance.map((value, i) => value + noise[i]);
  return {
    mean: mean.map((center, i) => meanOf(center, total[i])),
    sd: mean.map((center, i) => spreadOf(center, total[i])),
    // Of E[y | f] = exp(f + noise/2).
    sd_latent: mean.map((center, i) => spreadOf(center + noise[i] / 2, variance[i])),
    lower95: mean.map((center, i) => Math.exp(center - z95 * Math.sqrt(total[i]))),
    upper95: mean.map((center, i) => Math.exp(center + z95 * Math.sqrt(total[i]))),
  };
}

export function logNormalLosses({ mean, variance }: Latent, noise: Float64Array, targets: Float64Array): Outputs {
  const sd = variance.map((value, i) => Math.sqrt(value + noise[i]));
  const expected = mean.map((center, i) => meanOf(center, sd[i] ** 2));
  const score = targets.map((target, i) => (Math.log(target) - mean[i]) / sd[i]);
  const pit = score.map(normalCdf);
  const tails = score.map((z, i) => normalCdf(z - sd[i]) + normalCdf(sd[i] / Math.SQRT2) - 1);
  return {
    mse: targets.map((target, i) => (target - expected[i]) ** 2),
    mae: targets.map((target, i) => Math.abs(target - expected[i])),
    nlpd: score.map((z, i) => 0.5 * (Math.log(2 * Math.PI) + z * z) + Math.log(sd[i] * targets[i])),
    crps: targets.map((target, i) => target * (2 * pit[i] - 1) - 2 * expected[i] * tails[i]),
    coverage95: score.map((z) => Number(Math.abs(z) <= z95)),
    pit,
  };
}
