import { hasOverlongLengthscale } from "../../shared/features/layout.ts";
import { targetScale } from "../../shared/frame.ts";
import type { Job } from "../../shared/job.ts";
import { noiseFloor } from "../../shared/likelihoods/likelihood.ts";
import { typicalNoise } from "../../shared/likelihoods/spec.ts";
import { sum } from "../../shared/vectors.ts";
import type { Evaluation } from "./evaluator.ts";

/** What a user should hear about a finished fit, in plain words. */
export function adviceOn(job: Job, { spec, objective, rows }: Evaluation, converged: boolean): string[] {
  if (job.steps === 0) return [];
  const advice: string[] = [];
  const variance = targetScale(spec.frame) ** 2;
  const noise = typicalNoise(spec);
  if (!job.fix.includes("noise") && noise <= 1.01 * noiseFloor * variance) {
    advice.push(
      `The noise variance is at its floor of ${noise.toPrecision(3)}, ${noiseFloor} of the target's: the data look noise-free.`,
    );
  }
  if (!job.fix.includes("kernel") && hasOverlongLengthscale(spec)) {
    advice.push("A lengthscale is as long as splines this fine can hold. With fewer --features it could grow.");
  }
  if (job.epsilon !== undefined) {
    advice.push(
      `Every row is private at ε = ${job.epsilon}, δ = ${job.delta}. The count of rows and the objective are estimates.`,
    );
  }
  const sizing = job.basis === "inducing" ? "--inducing" : "--features";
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
