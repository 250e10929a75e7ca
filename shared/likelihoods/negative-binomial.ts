import type { LikelihoodFamily } from "./likelihood.ts";
import { numericLikelihood } from "./numeric.ts";
import { betaCdf, digamma, logGamma, sigmoid, softplus } from "./special.ts";

/** Counts with the mean μ = exposure · eᶠ and the variance μ + μ²/size. */
export const negativeBinomial: LikelihoodFamily = {
  domain: "count",
  takesExposure: true,
  parameters: [{ name: "size", start: () => [5], bounds: () => [1e-3, 1e6] }],
  create({ values }) {
    const [size] = values.size;
    const logSize = Math.log(size);
    return numericLikelihood(
      "count",
      (y) => {
        const logWays = logGamma(y + size) - logGamma(size) - logGamma(y + 1);
        const waysSlope = digamma(y + size) - digamma(size);
        const slope = (f: number) => y - (y + size) * sigmoid(f - logSize);
        return {
          log: (f) => logWays + y * (f - logSize) - (y + size) * softplus(f - logSize),
          slope,
          addGradient(f, weight, gradient) {
            gradient[0] += weight * (size * (waysSlope - softplus(f - logSize)) - slope(f));
          },
          guess: { target: Math.log(y + 0.5), weight: 1 / (1 / (y + 0.5) + 1 / size) },
        };
      },
      (f) => ({
        mean: Math.exp(f),
        variance: Math.exp(f) + Math.exp(2 * f) / size,
        cdf: (y) => betaCdf(size, y + 1, sigmoid(logSize - f)),
      }),
    );
  },
};
