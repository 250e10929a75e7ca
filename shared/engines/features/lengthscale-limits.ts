import { kernelBlock } from "../../hyperparameters.ts";
import type { Job } from "../../job/job.ts";
import { slotsOf } from "../../kernels/spec.ts";
import type { ParameterBlock } from "../../parameters.ts";
import type { Spec } from "../../spec.ts";
import { isLine } from "./spec.ts";
import { lengthscaleAtDiagonal } from "./spline.ts";
import { summandsOf } from "./summands.ts";

/**
 * By entry of θ, the longest lengthscale at which splines keep their digits. K_uu's entries grow with ℓ/h, and the
 * objective is what remains when they cancel.
 */
function longestLengthscales({ basis, kernel, frame }: Spec): Map<number, number> {
  if (basis.kind !== "spline") return new Map();
  const largestDiagonal = isLine(basis) ? 1e18 : 1e11;
  return new Map(
    summandsOf(kernel, frame).flatMap((factors, b) =>
      factors.map(
        ({ slot }, d) =>
          [slot + 1, lengthscaleAtDiagonal(basis.blocks[b][d], largestDiagonal ** (1 / factors.length))] as const,
      ),
    ),
  );
}

/** Whether some lengthscale is at that limit, or past it. */
export function hasOverlongLengthscale(spec: Spec): boolean {
  const slots = slotsOf(spec.kernel);
  return [...longestLengthscales(spec)].some(([slot, longest]) => slots[slot].value > 0.999 * longest);
}

export const featureKernelBlock: ParameterBlock = {
  ...kernelBlock,
  prior(plan) {
    const [longest, given] = [longestLengthscales(plan.start), kernelBlock.values(plan.start)];
    return kernelBlock
      .prior(plan)
      .map(([lower, upper], slot) => [
        lower,
        Math.max(Math.log(given[slot]), Math.min(upper, Math.log(longest.get(slot) ?? Infinity))),
      ]);
  },
};

export const adviceOnSplines = ({ steps, fix }: Job, spec: Spec): string[] =>
  steps !== 0 && !fix.includes("kernel") && hasOverlongLengthscale(spec)
    ? ["A lengthscale is as long as splines this fine can hold. With fewer --features it could grow."]
    : [];
