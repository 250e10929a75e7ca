import { cholesky, Matrix, multiply, solveLower } from "../../compute/index.ts";
import { seededRandom, standardNormal } from "../numerics/random.ts";
import { labelsOf, predictLabels } from "./labels.ts";
import type { Latent, LikelihoodFamily } from "./likelihood.ts";

/** Unordered labels: one latent function for each, joined by the softmax. */
export const categorical: LikelihoodFamily = {
  domain: "label",
  parameters: [],
  latentCount: (frame) => labelsOf(frame).length,
  create(_setting, frame) {
    const labels = labelsOf(frame);
    const draws = balancedDraws(labels.length);
    const share = 1 / draws.length;

    /** Visits the softmax at each draw of one row's latent values, with the log of its normalizer. */
    function atEachDraw(
      latents: readonly Latent[],
      row: number,
      visit: (softmax: number[], draw: number[], logTotal: number) => void,
    ) {
      const sds = latents.map(({ variance }) => Math.sqrt(variance[row]));
      const softmax = labels.map(() => 0);
      for (const draw of draws) {
        let [peak, total] = [-Infinity, 0];
        for (let k = 0; k < draw.length; k++) {
          softmax[k] = latents[k].mean[row] + sds[k] * draw[k];
          peak = Math.max(peak, softmax[k]);
        }
        for (let k = 0; k < draw.length; k++) {
          softmax[k] = Math.exp(softmax[k] - peak);
          total += softmax[k];
        }
        for (let k = 0; k < draw.length; k++) softmax[k] /= total;
        visit(softmax, draw, peak + Math.log(total));
      }
    }

    return {
      firstPseudoObservations: ({ y }) =>
        labels.map((_, k) => ({
          targets: y.toArray().map((label) => (label === k ? 1 : -1)),
          weights: new Float64Array(y.rows).fill(0.25),
        })),
      expect({ y }, latents) {
        const slopes = labels.map(() => ({ mean: new Float64Array(y.rows), variance: new Float64Array(y.rows) }));
        let total = 0;
        for (let row = 0; row < y.rows; row++) {
          total += latents[y.get(row, 0)].mean[row];
          slopes[y.get(row, 0)].mean[row] = 1;
          atEachDraw(latents, row, (softmax, draw, logTotal) => {
            total -= share * logTotal;
            for (let k = 0; k < draw.length; k++) {
              slopes[k].mean[row] -= share * softmax[k];
              slopes[k].variance[row] -= share * softmax[k] * draw[k];
            }
          });
          for (const [k, slope] of slopes.entries())
            slope.variance[row] /= 2 * Math.sqrt(latents[k].variance[row]) || 1;
        }
        return { total, slopes };
      },
      ...predictLabels(labels, (latents, row) => {
        const probabilities = labels.map(() => 0);
        atEachDraw(latents, row, (softmax) => {
          for (let k = 0; k < softmax.length; k++) probabilities[k] += share * softmax[k];
        });
        return probabilities;
      }),
    };
  },
};

/** Fixed normal draws, mirrored and whitened so that all their moments up to the third are exact. */
function balancedDraws(dimensions: number): number[][] {
  const random = seededRandom(dimensions);
  const normal = () => standardNormal(random);
  const count = 48 + 2 * dimensions;
  const draws = Matrix.of(Float64Array.from({ length: dimensions * count }, normal), dimensions, count);
  const whitened = solveLower(cholesky(multiply(draws, draws.t, { alpha: 1 / count })), draws);
  return whitened.t.toRows().flatMap((draw) => [draw, draw.map((z) => -z)]);
}
