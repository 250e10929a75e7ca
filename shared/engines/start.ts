import type { Job } from "../job/job.ts";
import type { KernelSpec } from "../kernels/spec.ts";
import { startLikelihood } from "../likelihoods/spec.ts";
import { unlessNumerical } from "../numerical.ts";
import { isDeepStrictEqual } from "../platform.ts";
import type { Spec } from "../spec.ts";
import type { Evaluator } from "./trainer.ts";

// Where engines start, and on how many rows.

/** The job's spec at this kernel. `noisyShards` each get a noise level of their own. */
export function startSpec(
  { mean, method, blockSize, likelihood: kind, noise }: Job,
  { frame, kernel, basis }: Pick<Spec, "frame" | "kernel" | "basis">,
  noisyShards?: string[],
): Spec {
  const likelihood = startLikelihood(kind, { frame, kernel, noise }, noisyShards);
  return { frame, mean, kernel, basis, method, blockSize, likelihood };
}

/** The specs that training might start from, from the longest lengthscales to the shortest. */
export interface Starts {
  readonly candidates: readonly Spec[];
  readonly typical: KernelSpec;
}

/** From a long lengthscale, fine structure looks like noise; so try each scale down to the spacing of what resolves it. */
export function shrinkFactors(perAxis: number, dimensions: number): number[] {
  const spacing = 3.5 / perAxis; // in standard deviations
  const tried = [1];
  for (let shrink = 1 / 3; 0.5 * shrink * Math.sqrt(dimensions) > spacing; shrink /= 3) tried.push(shrink);
  return tried;
}

export async function likeliest(candidates: readonly Spec[], evaluator: Evaluator, fraction: number): Promise<Spec> {
  if (isDeepStrictEqual(candidates[0], candidates.at(-1))) return candidates[0];
  let best = { spec: candidates[0], perRow: -Infinity };
  for (const spec of candidates) {
    const found = await unlessNumerical(evaluator.evaluate(spec, { fraction }));
    if (found && found.objective / found.rows > best.perRow) best = { spec, perRow: found.objective / found.rows };
  }
  return best.spec;
}

const growth = 4;
const leastSampleRows = 8000;
const leastRowsPerFeature = 24;

/** The share of the rows at each stage, ending in 1. Most of the way can be found on a sample, at a sample's cost. */
export function sampleFractions(rows: number, size: number): number[] {
  const fractions = [1];
  const least = Math.max(leastSampleRows, leastRowsPerFeature * size);
  while ((rows * fractions[0]) / growth >= least) fractions.unshift(fractions[0] / growth);
  return fractions;
}
