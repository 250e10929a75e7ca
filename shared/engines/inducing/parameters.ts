import { type Gradient, likelihoodBlock, partsOf } from "../../hyperparameters.ts";
import { reachOfCoordinates } from "../../kernels/spec.ts";
import { type ParameterBlock, ParameterSpace, unchanged } from "../../parameters.ts";
import type { Spec } from "../../spec.ts";
import { featureKernelBlock } from "../features/lengthscale-limits.ts";

const learnedPoints = ({ basis }: Spec) => (basis.kind === "inducing" ? basis.points : []);

/**
 * Z. A log parameter acts on all rows. An inducing point acts on one M-th of them, over a lengthscale, so its inverse
 * curvature goes as M ℓ²; the factor is from trials on real data.
 */
const pointsBlock: ParameterBlock = {
  name: "inducing",
  transform: unchanged,
  values: learnedPoints,
  withValues: (spec, points) => (spec.basis.kind === "inducing" ? { ...spec, basis: { ...spec.basis, points } } : spec),
  units(spec) {
    const reach = reachOfCoordinates(spec.kernel, spec.frame);
    return Array.from(learnedPoints(spec), (_, i) => reach[i % reach.length]);
  },
  dilution: ({ basis }) => 0.03 * basis.size,
};

export const parameters = new ParameterSpace([featureKernelBlock, likelihoodBlock, pointsBlock]);

export const emptyGradient = (spec: Spec): Gradient => partsOf(spec, new Float64Array(parameters.count(spec)));
