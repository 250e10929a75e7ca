import { z } from "zod";
import { sum } from "../vectors.ts";
import type { Latent, Likelihood } from "./likelihood.ts";
import { normalCdf, normalDensity, z95 } from "./normal.ts";

export const gaussianSchema = z.strictObject({ kind: z.literal("gaussian"), noise: z.number().positive() });

/** y = f + ε, with one noise variance for all rows. */
export function gaussian({ noise }: z.infer<typeof gaussianSchema>): Likelihood {
  const spread = (latent: Latent) => latent.variance.map((variance) => Math.sqrt(variance + noise));
  return {
    noise: (tile) => new Float64Array(tile.y.length).fill(noise),
    addGradient(_tile, logNoiseGradient, gradient) {
      gradient[0] += sum(logNoiseGradient);
    },
    predict(latent) {
      const { mean } = latent;
      const sd = spread(latent);
      return {
        mean,
        sd,
        sd_latent: latent.variance.map(Math.sqrt),
        lower95: mean.map((center, i) => center - z95 * sd[i]),
        upper95: mean.map((center, i) => center + z95 * sd[i]),
      };
    },
    losses(latent, targets) {
      const sd = spread(latent);
      const error = targets.map((target, i) => target - latent.mean[i]);
      const score = error.map((value, i) => value / sd[i]);
      return {
        mse: error.map((value) => value * value),
        mae: error.map(Math.abs),
        nlpd: score.map((z, i) => 0.5 * (Math.log(2 * Math.PI) + z * z) + Math.log(sd[i])),
        crps: score.map((z, i) => sd[i] * (z * (2 * normalCdf(z) - 1) + 2 * normalDensity(z) - 1 / Math.sqrt(Math.PI))),
        coverage95: score.map((z) => Number(Math.abs(z) <= z95)),
      };
    },
  };
}
