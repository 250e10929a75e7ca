import { median, sum } from "../numerics/vectors.ts";
import { type Latent, type LikelihoodFamily, noiseParameter, type Outputs } from "./likelihood.ts";
import { normalCdf, normalDensity, z95 } from "./special.ts";

/** y = f + ε. The variance of ε is learned, for all rows or for each node, plus whatever a column says is known. */
export const gaussian: LikelihoodFamily = {
  parameters: [noiseParameter],
  create({ values: { noise: learned }, shards }, frame) {
    // A new row, or a node that joined late, is taken to be as noisy as the typical node.
    const typical = learned.length > 0 ? median(learned) : 0;
    const slotOf = (shard: string) => (shards ? shards.indexOf(shard) : learned.length - 1);
    const variances = (rows: number, known: Float64Array | undefined, level = typical) =>
      known ? known.map((variance) => variance + level) : new Float64Array(rows).fill(level);
    const [outputs, losses] = frame.transform ? [logNormalOutputs, logNormalLosses] : [normalOutputs, normalLosses];

    return {
      noise: {
        variances: ({ y, aside }, shard) => variances(y.rows, aside, learned[slotOf(shard)]),
        addGradient({ aside }, shard, logVarianceGradient, gradient) {
          const slot = slotOf(shard);
          const share = (slope: number, i: number) => (slope * learned[slot]) / (learned[slot] + (aside?.[i] ?? 0));
          if (slot >= 0) gradient[slot] += sum(logVarianceGradient.map(share));
        },
      },
      firstPseudoObservations: ({ y, aside }) => [
        { targets: y.toArray(), weights: variances(y.rows, aside).map((v) => 1 / v) },
      ],
      expect({ y, aside }, [{ mean, variance }], gradient) {
        const noise = variances(y.rows, aside);
        const squares = mean.map((center, i) => ((y.get(i, 0) - center) ** 2 + variance[i]) / noise[i]);
        if (learned.length > 0)
          gradient[0] += sum(squares.map((square, i) => (0.5 * (square - 1) * typical) / noise[i]));
        return {
          total: -0.5 * sum(squares.map((square, i) => Math.log(2 * Math.PI * noise[i]) + square)),
          slopes: [
            { mean: mean.map((center, i) => (y.get(i, 0) - center) / noise[i]), variance: noise.map((v) => -0.5 / v) },
          ],
        };
      },
      predict: ([latent], aside) => outputs(latent, variances(latent.mean.length, aside)),
      losses: ([latent], targets, aside) => losses(latent, variances(targets.length, aside), targets),
    };
  },
};

function normalOutputs({ mean, variance }: Latent, noise: Float64Array): Outputs {
  const sd = variance.map((value, i) => Math.sqrt(value + noise[i]));
  return {
    mean,
    sd,
    sd_latent: variance.map(Math.sqrt),
    lower95: mean.map((center, i) => center - z95 * sd[i]),
    upper95: mean.map((center, i) => center + z95 * sd[i]),
  };
}

function normalLosses({ mean, variance }: Latent, noise: Float64Array, targets: Float64Array): Outputs {
  const sd = variance.map((value, i) => Math.sqrt(value + noise[i]));
  const error = targets.map((target, i) => target - mean[i]);
  const score = error.map((value, i) => value / sd[i]);
  const pit = score.map(normalCdf);
  return {
    mse: error.map((value) => value * value),
    mae: error.map(Math.abs),
    nlpd: score.map((z, i) => 0.5 * (Math.log(2 * Math.PI) + z * z) + Math.log(sd[i])),
    crps: score.map((z, i) => sd[i] * (z * (2 * pit[i] - 1) + 2 * normalDensity(z) - 1 / Math.sqrt(Math.PI))),
    coverage95: score.map((z) => Number(Math.abs(z) <= z95)),
    pit,
  };
}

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
