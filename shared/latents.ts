import { partsOf } from "./hyperparameters.ts";
import { slotsOf, withSlotValues } from "./kernels/spec.ts";
import { latentCount } from "./likelihoods/spec.ts";
import { addScaled } from "./numerics/vectors.ts";
import type { Spec } from "./spec.ts";

// Most likelihoods have one latent function. Several share the basis, and the kernel too, unless the likelihood's
// last parameter is `secondKernel`: the second function's own θ for the same expression.

/** The spec under which each latent function is a process. */
export function latentSpecs(spec: Spec): Spec[] {
  const { secondKernel } = spec.likelihood.values;
  if (secondKernel) return [spec, { ...spec, kernel: withSlotValues(spec.kernel, secondKernel) }];
  return new Array(latentCount(spec)).fill(spec);
}

/** Adds up gradients, each taken under its own latent function's spec. */
export function joinGradients(spec: Spec, gradients: readonly Float64Array[]): Float64Array {
  const total = partsOf(spec, new Float64Array(gradients[0].length));
  gradients.forEach((gradient, latent) => {
    const part = partsOf(spec, gradient);
    const isOwn = latent > 0 && spec.likelihood.values.secondKernel;
    addScaled(isOwn ? total.likelihood.subarray(-slotsOf(spec.kernel).length) : total.kernel, part.kernel);
    addScaled(total.likelihood, part.likelihood);
    addScaled(total.basis, part.basis);
  });
  return total.all;
}
