import type { Curve } from "../shared/formats/model.ts";

/** When the job sets no number of steps. */
export const defaultMostSteps = 300;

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

/** Less than this, in nats per row and step, does not matter for predictions. */
const leastGain = 1e-4;

/**
 * Whether a stage's last steps gained too little. Progress comes in spurts, so it takes ten steps to tell. But the best
 * P parameters for a sample of n rows lose only about P / 2n a row on more rows, and where that is little, two tell.
 */
export function hasLevelled(curve: Curve, stageStart: number, parameters: number): boolean {
  const sampled = curve[stageStart - 1]?.rows ?? 0;
  const window = parameters / (2 * sampled) < 10 * leastGain ? 2 : 10;
  const stage = curve.slice(stageStart);
  const [before, now] = [stage.at(-1 - window), stage.at(-1)];
  if (!before || !now) return false;
  return now.objective / now.rows - before.objective / before.rows < window * leastGain;
}
