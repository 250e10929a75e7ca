import { longestLengthscales } from "./features/lengthscale-limits.ts";
import { targetScale } from "./frame.ts";
import type { Job } from "./job/job.ts";
import { inputsOf, type KernelSpec, reachOfCoordinates, slotsOf } from "./kernels/spec.ts";
import { likelihoodSlots } from "./likelihoods/spec.ts";
import { parametersOf, partsOf } from "./parameters.ts";
import { type Limit, slotRanges } from "./site-limits.ts";
import type { Spec } from "./spec.ts";

interface Outset {
  readonly start: Spec;
  readonly typical: KernelSpec;
  readonly limits?: readonly Limit[] | undefined;
}

/** Bounds about the typical values, widened to hold what was given, within the sites' limits. What is fixed has equal bounds. */
export function boundsOf({ start, typical, limits = [] }: Outset, fix: Job["fix"]) {
  const lower = partsOf(start, parametersOf(start));
  const upper = partsOf(start, parametersOf(start));
  if (!fix.includes("kernel")) {
    slotsOf(typical).forEach(({ parameter: { range = [1, 1] }, value }, slot) => {
      lower.kernel[slot] = Math.min(lower.kernel[slot] - Math.log(100), Math.log(value * range[0]));
      upper.kernel[slot] = Math.max(upper.kernel[slot] + Math.log(100), Math.log(value * range[1]));
    });
    const given = parametersOf(start);
    for (const [slot, longest] of longestLengthscales(start)) {
      upper.kernel[slot] = Math.max(given[slot], Math.min(upper.kernel[slot], Math.log(longest)));
    }
    slotRanges(limits, start.kernel, start.frame).forEach(([least, most], slot) => {
      lower.kernel[slot] = Math.max(lower.kernel[slot], Math.min(given[slot], Math.log(least)));
      upper.kernel[slot] = Math.min(upper.kernel[slot], Math.max(given[slot], Math.log(most)));
    });
  }
  if (!fix.includes("noise")) {
    likelihoodSlots(start.likelihood).forEach(({ bounds, value }, slot) => {
      [lower.likelihood[slot], upper.likelihood[slot]] = bounds(value, targetScale(start.frame) ** 2).map(Math.log);
    });
    const ranges = slotRanges(limits, start.kernel, start.frame);
    likelihoodSlots(start.likelihood).forEach(({ name, index, value }, slot) => {
      if (name !== "secondKernel") return;
      lower.likelihood[slot] = Math.max(lower.likelihood[slot], Math.log(Math.min(value, ranges[index][0])));
      upper.likelihood[slot] = Math.min(upper.likelihood[slot], Math.log(Math.max(value, ranges[index][1])));
    });
  }
  if (!fix.includes("inducing")) {
    lower.basis.fill(-Infinity);
    upper.basis.fill(Infinity);
  }
  return { lower: lower.all, upper: upper.all };
}

/**
 * The preconditioner for the objective per row. A log parameter acts on all rows. An inducing point acts on one
 * M-th of them, over a lengthscale, so its inverse curvature goes as M ℓ²; the factor is from trials on real data.
 */
export function metricOf(spec: Spec): { metric: Float64Array; stride: Float64Array } {
  const { frame, basis } = spec;
  const unit = partsOf(spec);
  slotsOf(spec.kernel).forEach(({ term, parameter, index, value }, slot) => {
    unit.kernel[slot] = parameter.logStep?.(value, inputsOf(term, frame)[index]) ?? 1;
  });
  unit.likelihood.fill(1);
  const reach = reachOfCoordinates(spec.kernel, frame);
  unit.basis.set(unit.basis.map((_, i) => reach[i % reach.length]));

  const metric = partsOf(
    spec,
    unit.all.map((length) => length ** 2),
  );
  metric.basis.set(metric.basis.map((square) => 0.03 * basis.size * square));
  metric.likelihood.fill(spec.likelihood.shards?.length ?? 1); // A node's own noise acts on its rows alone.
  return { metric: metric.all, stride: unit.all.map((length) => 2 * length) };
}
