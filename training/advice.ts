import { hasOverlongLengthscale } from "../shared/features/lengthscale-limits.ts";
import { type Frame, targetScale } from "../shared/frame.ts";
import type { Job } from "../shared/job/job.ts";
import { noiseFloorReached } from "../shared/likelihoods/spec.ts";
import { sum } from "../shared/numerics/vectors.ts";
import { formatNumber } from "../shared/text.ts";
import { columnKey } from "../table/index.ts";
import type { Evaluation } from "./evaluator.ts";

/** What a user should hear about a finished fit, in plain words. */
export function adviceOn(job: Job, { spec, objective, rows }: Evaluation, converged: boolean): string[] {
  if (job.steps === 0) return [];
  const advice: string[] = [];
  const floor = job.fix.includes("noise") ? undefined : noiseFloorReached(spec);
  if (floor !== undefined) {
    const share = formatNumber(floor / targetScale(spec.frame) ** 2);
    advice.push(
      `The noise variance is at its floor of ${floor.toPrecision(3)}, ${share} of the target's: the data look noise-free.`,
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

/** In standard deviations from the rows' mean. */
const farOff = 100;

/** Signs that a table of inducing points spells or measures a column otherwise than the rows do. */
export function adviceOnPoints({ inducing }: Job, frame: Frame): string[] {
  if (typeof inducing !== "object") return [];
  return frame.inputs.flatMap((input) => {
    const cells = Object.entries(inducing).find(([name]) => columnKey(name) === columnKey(input.name))?.[1];
    if (!cells) return [];
    if (input.kind === "category") {
      const unknown = cells.filter((cell) => !input.levels.includes(String(cell))).length;
      return unknown > 0 ? `Inducing points whose label in "${input.name}" is none of the known ones: ${unknown}.` : [];
    }
    if (cells.some((cell) => Math.abs(Number(cell) - input.center[0]) < farOff * input.scale)) return [];
    const fix = input.kind === "time" ? "Write them as dates, such as 2024-01-31" : "Check their units";
    return `Every inducing point lies far from the rows in "${input.name}". ${fix}.`;
  });
}
