import type { Job } from "../../shared/job.ts";
import { noiseFloor } from "../../shared/search-space.ts";
import type { Evaluation } from "./evaluator.ts";

/** What a user should hear about a finished fit, in plain words. */
export function adviceOn(job: Job, { spec, objective, rows }: Evaluation, converged: boolean): string[] {
  if (job.steps === 0) return [];
  const advice: string[] = [];
  const variance = spec.frame.target.scale ** 2;
  const { noise } = spec.likelihood;
  if (!job.fix.includes("noise") && noise <= 1.01 * noiseFloor * variance) {
    advice.push(
      `The noise variance is at its floor of ${noise.toPrecision(3)}, ${noiseFloor} of the target's: the data look noise-free.`,
    );
  }
  const ofMeanAlone = -0.5 * rows * (Math.log(2 * Math.PI * variance) + 1);
  if (objective - ofMeanAlone < Math.max(2, 0.005 * rows)) {
    advice.push(
      "The fit is no better than the mean. Try fewer inputs (--inputs), more --inducing or another --kernel.",
    );
  }
  if (!converged && job.steps === undefined) {
    advice.push("The objective was still rising at the last step. A larger --steps would go on.");
  }
  return advice;
}
