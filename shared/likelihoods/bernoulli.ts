import { labelLikelihood, labelsOf } from "./labels.ts";
import type { LikelihoodFamily } from "./likelihood.ts";
import { sigmoid, softplus } from "./special.ts";

/** Two labels. The later has the probability 1 / (1 + e⁻ᶠ). */
export const bernoulli: LikelihoodFamily = {
  domain: "label",
  labels: "two",
  parameters: [],
  create: (_setting, frame) =>
    labelLikelihood(labelsOf(frame), (label) => {
      const sign = 2 * label - 1;
      return {
        log: (f) => -softplus(-sign * f),
        slope: (f) => sign * sigmoid(-sign * f),
        guess: { target: 2 * sign, weight: 0.25 },
      };
    }),
};
