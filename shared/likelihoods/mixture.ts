import { sum } from "../numerics/vectors.ts";
import { findCrossing } from "./quadrature.ts";
import { sigmoid } from "./special.ts";

/** A target's distribution at one latent value. For counts, `cdf` runs smoothly from 0 at −1 through the integers. */
export interface Outcome {
  readonly mean: number;
  readonly variance: number;
  cdf(y: number): number;
}

export type Support = "real" | "positive" | "proportion" | "count";

/** One row's predictive distribution: outcomes on a grid of latent values. */
export class Mixture {
  readonly mean: number;
  readonly sd: number;
  /** Of the outcome's mean. */
  readonly latentSd: number;
  readonly #parts: readonly { weight: number; outcome: Outcome }[];
  readonly #isCount: boolean;
  /** Maps the real line onto the support, with 0 near the mean and a unit of about one standard deviation. */
  readonly #axis: (t: number) => number;

  constructor(parts: readonly { weight: number; outcome: Outcome }[], support: Support) {
    this.#parts = parts;
    this.#isCount = support === "count";
    const mean = this.#average((outcome) => outcome.mean);
    this.mean = mean;
    this.latentSd = Math.sqrt(this.#average((outcome) => (outcome.mean - mean) ** 2));
    this.sd = Math.sqrt(this.latentSd ** 2 + this.#average((outcome) => outcome.variance));
    const relative = (room: number) => Math.min(1, this.sd / room);
    this.#axis = {
      real: (t: number) => mean + this.sd * Math.sinh(t),
      positive: (t: number) => mean * Math.exp(t * relative(mean)),
      count: (t: number) => (mean + 1) * Math.exp(t * relative(mean + 1)) - 1,
      proportion: (t: number) => sigmoid(Math.log(mean / (1 - mean)) + t * relative(mean * (1 - mean))),
    }[support];
  }

  #average(of: (outcome: Outcome) => number): number {
    return sum(this.#parts.map(({ weight, outcome }) => weight * of(outcome)));
  }

  cdf(y: number): number {
    return this.#isCount && y <= -1 ? 0 : this.#average((outcome) => outcome.cdf(y));
  }

  /** P(Y < y) + ½ P(Y = y) */
  midRank(y: number): number {
    return this.#isCount ? (this.cdf(y - 1) + this.cdf(y)) / 2 : this.cdf(y);
  }

  #placeOf(share: number): number {
    return findCrossing((t) => this.cdf(this.#axis(t)) - share, 1.5 * Math.sign(share - 0.5), 0.5);
  }

  #valueAt(t: number): number {
    return this.#isCount ? Math.max(0, Math.ceil(this.#axis(t))) : this.#axis(t);
  }

  quantile(share: number): number {
    return this.#valueAt(this.#placeOf(share));
  }

  /** ∫ (F(t) − [t ≥ y])² dt, by the midpoint rule over all but 0.1% of each tail. */
  crps(y: number): number {
    const cells = 64;
    const [low, high] = [this.#placeOf(0.001), this.#placeOf(0.999)];
    const grid = Array.from({ length: cells + 1 }, (_, i) => this.#valueAt(low + ((high - low) * i) / cells));
    const edges = [...new Set([...grid, y])].sort((a, b) => a - b);
    const areas = edges.slice(1).map((end, i) => {
      const isOutside = end <= grid[0] || edges[i] >= grid[cells];
      const below = isOutside ? Number(end > grid[0]) : this.cdf((edges[i] + end - Number(this.#isCount)) / 2);
      return (end - edges[i]) * (below - Number(edges[i] >= y)) ** 2;
    });
    return sum(areas);
  }
}

export const outputNames = ["mean", "sd", "sd_latent", "lower95", "upper95"] as const;
export const lossNames = ["mse", "mae", "nlpd", "crps", "coverage95", "pit"] as const;

export const outputsOf = (mixture: Mixture) => ({
  mean: mixture.mean,
  sd: mixture.sd,
  sd_latent: mixture.latentSd,
  lower95: mixture.quantile(0.025),
  upper95: mixture.quantile(0.975),
});

export const lossesOf = (mixture: Mixture, y: number, logDensity: number) => ({
  mse: (y - mixture.mean) ** 2,
  mae: Math.abs(y - mixture.mean),
  nlpd: -logDensity,
  crps: mixture.crps(y),
  coverage95: Number(mixture.quantile(0.025) <= y && y <= mixture.quantile(0.975)),
  pit: mixture.midRank(y),
});
