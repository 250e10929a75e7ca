import { cholesky, innerProduct, invertLower, Matrix, withTemporaries } from "../../../compute/index.ts";
import { type Basis, congruence } from "../../basis.ts";
import type { Frame } from "../../frame.ts";
import type { KernelSpec } from "../../kernels/spec.ts";
import { indices } from "../../numerics/vectors.ts";
import { type FeatureMap, featureMap, fillDense, isInside } from "./map.ts";
import { gather, priorBlocks } from "./prior.ts";
import type { FeaturesSpec } from "./spec.ts";
import { maternOf, summandsOf } from "./summands.ts";

/** The kernel's factors by block and axis, where the features go on beyond their axes. */
const maternFactors = ({ kind }: FeaturesSpec, kernel: KernelSpec, frame: Frame) =>
  kind === "spline" || kind === "fourier" ? summandsOf(kernel, frame) : undefined;

/** φ(x) = cov(u, f(x)) at any x. The lengthscale at `movedSlot` of θ is multiplied by `by`. */
export function covarianceMap(
  spec: FeaturesSpec,
  kernel: KernelSpec,
  frame: Frame,
  movedSlot = -1,
  by = 1,
): FeatureMap {
  const lengthscales = maternFactors(spec, kernel, frame)?.map((factors) =>
    factors.map((factor) => maternOf(factor).lengthscale * (factor.slot + 1 === movedSlot ? by : 1)),
  );
  return featureMap(spec, lengthscales);
}

/** Spline, Fourier, lattice or quadrature features as a dense basis, for models that take a round at every step. */
export function fixedBasis(spec: FeaturesSpec, kernel: KernelSpec, frame: Frame): Basis {
  const { size } = spec;
  const blocks = priorBlocks(spec, kernel, frame);
  const covariance = Matrix.zeros(size, size);
  for (const { rows, cols, covariance: values } of blocks) {
    for (let e = 0; e < values.length; e++) covariance.set(rows[e], cols[e], values[e]);
  }
  const whitener = invertLower(cholesky(covariance));
  const map = covarianceMap(spec, kernel, frame);

  /** Only beyond the domain does K_fu depend on θ. Such rows are few, and a central difference serves them. */
  function addOutsideGradient(x: Matrix, weight: Matrix, gradient: Float64Array): void {
    const outside = Array.from(indices(0, x.rows)).filter((i) => !isInside(spec, x, i));
    if (outside.length === 0) return;
    const [points, weights] = [x, weight].map((all) =>
      Matrix.fromRows(outside.map((i) => all.block(i, 0, 1, all.cols).toArray())),
    );
    const cross = Matrix.temporary(outside.length, size);
    for (const { slot } of maternFactors(spec, kernel, frame)?.flat() ?? []) {
      for (const step of [1e-5, -1e-5]) {
        fillDense(covarianceMap(spec, kernel, frame, slot + 1, Math.exp(step)), points, cross);
        gradient[slot + 1] += innerProduct(weights, cross) / (2 * step);
      }
    }
  }

  return {
    size,
    whitener,
    cross: (x, out) => fillDense(map, x, out),
    linearize(x, out) {
      fillDense(map, x, out);
      return (weight, gradient) => addOutsideGradient(x, weight, gradient.kernel);
    },
    addWhiteningGradient: (weight, gradient) =>
      withTemporaries(() => {
        const ofCovariance = congruence(whitener.t, weight, "upper").scale(-0.5);
        for (const block of blocks) {
          block.pull({ covariance: gather(block, (i, j) => ofCovariance.get(i, j)) }, gradient.kernel);
        }
      }),
    // No feature exceeds 1, so no entry of Σ φ φᵀ exceeds the number of rows.
    rawSumError: (rows, noise) => (Number.EPSILON * rows * innerProduct(whitener, whitener)) / noise,
  };
}
