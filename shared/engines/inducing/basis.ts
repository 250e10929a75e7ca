import { z } from "zod";
import { cholesky, innerProduct, invertLower, Matrix, withTemporaries } from "../../../compute/index.ts";
import { type Basis, congruence } from "../../basis.ts";
import type { Gradient } from "../../hyperparameters.ts";
import type { Kernel } from "../../kernels/kernel.ts";
import { limits } from "../../limits.ts";
import { vectorSchema } from "../../schemas.ts";

export const inducingSchema = z.strictObject({
  kind: z.literal("inducing"),
  size: z.int().min(0).max(limits.inducingPoints),
  /** Z in centered coordinates, row-major [M, D]. */
  points: vectorSchema,
  jitter: z.number().nonnegative(),
});
export type InducingSpec = z.infer<typeof inducingSchema>;

declare module "../../spec.ts" {
  interface Bases {
    inducing: InducingSpec;
  }
}

export const noPoints: InducingSpec = { kind: "inducing", size: 0, points: new Float64Array(), jitter: 0 };

export const pointsOf = ({ points, size }: InducingSpec): Matrix => Matrix.of(points, size, points.length / size || 0);

const noFeatures: Basis = {
  size: 0,
  whitener: Matrix.zeros(0, 0),
  cross() {},
  linearize: () => () => {},
  addWhiteningGradient() {},
  rawSumError: () => 0,
};

/** u = f(Z), with K_uu = k(Z, Z) + jitter · mean(diag) · I. */
export function inducingBasis(spec: InducingSpec, kernel: Kernel): Basis {
  const { size, jitter } = spec;
  if (size === 0) return noFeatures;
  const points = pointsOf(spec);
  const pointGradient = (gradient: Gradient) => Matrix.of(gradient.basis, size, points.cols);

  const { whitener, largestRowSum } = withTemporaries(() => {
    const covariance = Matrix.temporary(size, size);
    kernel.cross(points, points, covariance);
    covariance.addToDiagonal((jitter * covariance.trace()) / size);
    return { largestRowSum: infinityNorm(covariance), whitener: invertLower(cholesky(covariance, covariance)) };
  });

  return {
    size,
    whitener,
    cross: (x, out) => kernel.cross(x, points, out),
    linearize(x, out) {
      const pull = kernel.linearize(x, points, out);
      return (weight, gradient) => pull(weight, gradient.kernel, pointGradient(gradient));
    },
    addWhiteningGradient: (weight, gradient) =>
      withTemporaries(() => {
        // ∂F/∂K_uu = −½ L⁻ᵀ (Aᵀ ∂F/∂A) L⁻¹, as F sees A only through A Aᵀ.
        const covarianceWeight = congruence(whitener.t, weight, "upper").scale(-0.5);
        covarianceWeight.addToDiagonal((jitter * covarianceWeight.trace()) / size);
        const gradientZ = Matrix.temporary(size, points.cols).fill(0);
        kernel.linearize(points, points, Matrix.temporary(size, size))(covarianceWeight, gradient.kernel, gradientZ);
        pointGradient(gradient).addScaled(gradientZ, 2); // Z is both of the kernel's arguments
      }),
    // ε ‖K_uf K_fu‖ ‖L⁻¹‖² / σ², where K_uf K_fu ≈ (N/M) K_uu² because Z is spread like the rows.
    rawSumError: (rows, noise) =>
      (Number.EPSILON * (rows / size) * largestRowSum ** 2 * innerProduct(whitener, whitener)) / noise,
  };
}

/** Of a contiguous matrix. For a symmetric one it bounds the largest eigenvalue. */
function infinityNorm({ data, rows, cols }: Matrix): number {
  let largest = 0;
  for (let i = 0; i < rows; i++) {
    let total = 0;
    for (let j = 0; j < cols; j++) total += Math.abs(data[i * cols + j]);
    largest = Math.max(largest, total);
  }
  return largest;
}
