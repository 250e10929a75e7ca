import type { Evaluation } from "../shared/engines/trainer.ts";
import type { ModelData } from "../shared/formats/model.ts";
import { targetScale } from "../shared/frame.ts";
import type { Job } from "../shared/job/job.ts";
import { noiseFloorReached, typicalNoise } from "../shared/likelihoods/spec.ts";
import { sum } from "../shared/numerics/vectors.ts";
import { formatNumber } from "../shared/text.ts";

/** What a user should hear about a finished fit, in plain words. */
export function adviceOn(
  job: Job,
  { spec, objective, rows }: Evaluation,
  converged: boolean,
  sizing = "--inducing",
): string[] {
  if (job.steps === 0) return [];
  const advice: string[] = [];
  const floor = job.fix.includes("noise") ? undefined : noiseFloorReached(spec);
  if (floor !== undefined) {
    const share = formatNumber(floor / targetScale(spec.frame) ** 2);
    advice.push(
      `The noise variance is at its floor of ${floor.toPrecision(3)}, ${share} of the target's: the data look noise-free.`,
    );
  }
  if (job.epsilon !== undefined) {
    advice.push(
      `Every row is private at ε = ${job.epsilon}, δ = ${job.delta}. The count of rows and the objective are estimates.`,
    );
  }
  const ofMeanAlone = -0.5 * rows * sum(spec.frame.targets.map(({ scale }) => Math.log(2 * Math.PI * scale ** 2) + 1));
  const isComparable = job.likelihood === "gaussian" && !job.transform;
  if (isComparable && objective - ofMeanAlone < Math.max(2, 0.005 * rows)) {
    advice.push(`The fit is no better than the mean. Try fewer inputs (--inputs), more ${sizing} or another --kernel.`);
  }
  if (!converged && job.steps === undefined) {
    advice.push("The objective was still rising at the last step. A larger --steps would go on.");
  }
  return advice;
}

/** Of the target's variance. */
const muchUnexplained = 0.1;

export function suggestAuto(job: Job, { spec }: ModelData): string[] {
  const isLearned = job.steps !== 0 && job.fix.length === 0 && job.epsilon === undefined;
  if (!isLearned || job.likelihood !== "gaussian" || job.noiseColumn || job.intervalScale) return [];
  const share = Math.min(1, typicalNoise(spec) / targetScale(spec.frame) ** 2);
  if (share < muchUnexplained) return [];
  return [
    `This model leaves ${Math.round(100 * share)}% of the target's variance unexplained. --auto looks for a better one.`,
  ];
}
