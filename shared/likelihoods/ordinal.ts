import { sum } from "../numerics/vectors.ts";
import { labelLikelihood, labelsOf } from "./labels.ts";
import type { LikelihoodFamily } from "./likelihood.ts";
import { sigmoid, softplus } from "./special.ts";

/** Ordered labels: f plus logistic noise falls between a label's two edges. The first edge is 0; the gaps are learned. */
export const ordinal: LikelihoodFamily = {
  domain: "label",
  labels: "ordered",
  parameters: [
    {
      name: "gaps",
      start: ({ frame }) => new Array(Math.max(0, labelsOf(frame).length - 2)).fill(1),
      bounds: () => [1e-4, 100],
    },
  ],
  create({ values: { gaps } }, frame) {
    const edges = [-Infinity, 0, ...gaps.map((_, k) => sum(gaps.slice(0, k + 1))), Infinity];
    return labelLikelihood(labelsOf(frame), (label) => {
      const [low, high] = [edges[label], edges[label + 1]];
      // σ(high − f) − σ(low − f) = σ(high − f) σ(f − low) (1 − e^(low − high)), which does not cancel in the tails.
      const logWidth = Math.log(-Math.expm1(low - high));
      const slope = (f: number) => sigmoid(low - f) - sigmoid(f - high);
      return {
        log: (f) => logWidth - softplus(f - high) - softplus(low - f),
        slope,
        addGradient(f, weight, gradient) {
          // An earlier gap moves both edges, as a fall in f would; the label's own moves the upper alone.
          const shift = -weight * slope(f);
          for (let k = 0; k < label - 1; k++) gradient[k] += gaps[k] * shift;
          const own = gaps[label - 1];
          if (own) gradient[label - 1] += weight * own * (sigmoid(f - high) + 1 / Math.expm1(own));
        },
        guess: { target: low === -Infinity ? -1.5 : high === Infinity ? low + 1.5 : (low + high) / 2, weight: 0.25 },
      };
    });
  },
};
