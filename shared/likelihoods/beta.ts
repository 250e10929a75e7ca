import type { LikelihoodFamily } from "./likelihood.ts";
import { numericLikelihood } from "./numeric.ts";
import { betaCdf, digamma, logGamma, sigmoid } from "./special.ts";

/** Proportions with the mean μ = 1 / (1 + e⁻ᶠ) and the variance μ(1 − μ) / (precision + 1). */
export const beta: LikelihoodFamily = {
  domain: "proportion",
  parameters: [{ name: "precision", start: () => [10], bounds: () => [1e-2, 1e6] }],
  create({ values }) {
    const [precision] = values.precision;
    const [logFront, frontSlope] = [logGamma(precision), digamma(precision)];
    const shapes = (f: number) => [precision * sigmoid(f), precision * sigmoid(-f)];
    return numericLikelihood(
      "proportion",
      (y) => {
        const [logY, logRest] = [Math.log(y), Math.log1p(-y)];
        return {
          log(f) {
            const [a, b] = shapes(f);
            return logFront - logGamma(a) - logGamma(b) + (a - 1) * logY + (b - 1) * logRest;
          },
          slope(f) {
            const [a, b] = shapes(f);
            return ((a * b) / precision) * (logY - logRest - digamma(a) + digamma(b));
          },
          addGradient(f, weight, gradient) {
            const [a, b] = shapes(f);
            gradient[0] += weight * (precision * frontSlope + a * (logY - digamma(a)) + b * (logRest - digamma(b)));
          },
          guess: { target: logY - logRest, weight: (precision + 1) * y * (1 - y) },
        };
      },
      (f) => {
        const [a, b] = shapes(f);
        return {
          mean: sigmoid(f),
          variance: (sigmoid(f) * sigmoid(-f)) / (precision + 1),
          cdf: (y) => betaCdf(a, b, y),
        };
      },
    );
  },
};
