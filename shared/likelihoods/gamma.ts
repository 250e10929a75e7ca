import type { LikelihoodFamily } from "./likelihood.ts";
import { numericLikelihood } from "./numeric.ts";
import { digamma, gammaCdf, logGamma } from "./special.ts";

/** Positive amounts with the mean μ = eᶠ and the variance μ²/shape. */
export const gamma: LikelihoodFamily = {
  domain: "positive",
  parameters: [{ name: "shape", start: () => [5], bounds: () => [1e-2, 1e6] }],
  create({ values }) {
    const [shape] = values.shape;
    const logFront = shape * Math.log(shape) - logGamma(shape);
    const frontSlope = Math.log(shape) + 1 - digamma(shape);
    return numericLikelihood(
      "positive",
      (y) => {
        const logY = Math.log(y);
        const conflict = (f: number) => logY - f - Math.exp(logY - f);
        return {
          log: (f) => logFront + shape * conflict(f) - logY,
          slope: (f) => shape * Math.expm1(logY - f),
          addGradient(f, weight, gradient) {
            gradient[0] += weight * shape * (frontSlope + conflict(f));
          },
          guess: { target: logY, weight: shape },
        };
      },
      (f) => ({
        mean: Math.exp(f),
        variance: Math.exp(2 * f) / shape,
        cdf: (y) => gammaCdf(shape, shape * y * Math.exp(-f)),
      }),
    );
  },
};
