import type { Curve } from "../../shared/formats/model.ts";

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

/** Whether a stage's last steps gained too little to matter for predictions. */
export function hasLevelled(stage: Curve): boolean {
  const window = 10;
  const natsPerRow = 1e-3;
  const [before, now] = [stage.at(-1 - window), stage.at(-1)];
  if (!before || !now) return false;
  return now.objective / now.rows - before.objective / before.rows < natsPerRow;
}
