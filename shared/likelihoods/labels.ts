import type { Frame } from "../frame.ts";
import { sum } from "../numerics/vectors.ts";
import type { Latent, Likelihood } from "./likelihood.ts";
import { byQuadrature, type Density } from "./pointwise.ts";
import { normalGrid } from "./quadrature.ts";

export const labelsOf = (frame: Frame): readonly string[] => frame.targets[0].levels ?? [];

/** The predicting half of a likelihood for labels, from each row's probability of each. */
export function predictLabels(
  labels: readonly string[],
  probabilitiesAt: (latents: readonly Latent[], row: number) => number[],
): Pick<Likelihood, "predict" | "losses"> {
  function work(latents: readonly Latent[]) {
    const rows = Array.from(latents[0].mean, (_, row) => probabilitiesAt(latents, row));
    const columns = labels.map(
      (label, k) => [`probability_${label}`, Float64Array.from(rows, (row) => row[k])] as const,
    );
    return { rows, columns, label: Float64Array.from(rows, (row) => row.indexOf(Math.max(...row))) };
  }

  return {
    predict(latents) {
      const { rows, columns, label } = work(latents);
      if (labels.length === 2) return { probability: columns[1][1], label };
      return { probability: label.map((k, row) => rows[row][k]), label, ...Object.fromEntries(columns) };
    },
    losses(latents, truth) {
      const { rows, columns, label } = work(latents);
      return {
        accuracy: truth.map((k, row) => Number(label[row] === k)),
        nlpd: truth.map((k, row) => -Math.log(Math.max(rows[row][k], Number.MIN_VALUE))),
        truth,
        ...Object.fromEntries(columns),
      };
    },
  };
}

/** A likelihood for labels with one latent function, on the logit scale. */
export function labelLikelihood(labels: readonly string[], given: (label: number) => Density): Likelihood {
  const densities = labels.map((_, label) => given(label));
  return {
    ...byQuadrature((label) => densities[label]),
    ...predictLabels(labels, ([{ mean, variance }], row) => {
      const grid = normalGrid(mean[row], variance[row], 1);
      return densities.map(({ log }) => sum(grid.map(({ at, weight }) => weight * Math.exp(log(at)))));
    }),
  };
}
