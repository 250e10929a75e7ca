import type { LikelihoodFamily } from "./likelihood.ts";
import { numericLikelihood } from "./numeric.ts";
import { gammaCdf, logGamma } from "./special.ts";

/** Counts with the mean and variance exposure · eᶠ. */
export const poisson: LikelihoodFamily = {
  domain: "count",
  takesExposure: true,
  parameters: [],
  create: () =>
    numericLikelihood(
      "count",
      (y) => {
        const logFactorial = logGamma(y + 1);
        return {
          log: (f) => y * f - Math.exp(f) - logFactorial,
          slope: (f) => y - Math.exp(f),
          guess: { target: Math.log(y + 0.5), weight: y + 0.5 },
        };
      },
      (f) => ({ mean: Math.exp(f), variance: Math.exp(f), cdf: (y) => 1 - gammaCdf(y + 1, Math.exp(f)) }),
    ),
};
