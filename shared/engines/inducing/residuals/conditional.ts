import { Matrix, multiply } from "../../../../compute/index.ts";
import type { Basis } from "../../../basis.ts";
import type { Gradient } from "../../../hyperparameters.ts";
import type { Adjoint, Design, Residual } from "../../../residual.ts";

/** With U = Λ⁻¹Φ, the sensitivity to Λ is Γ = ½ (U E Uᵀ − Λ⁻¹), on the entries that Λ has. */
export interface ConditionalGradient {
  /** (U E)[:, :M], [n, M]. It is overwritten. */
  readonly pulled: Matrix;
  /** Γ A, [n, M]. */
  readonly gammaFeatures: Matrix;
  /** diag Γ, [n]. */
  readonly gammaDiagonal: Float64Array;
}

/**
 * The gradient of any Λ that keeps some entries of K_ff − A Aᵀ and adds the noise. `local` sends Γ through k(x, x);
 * this sends it through A and L.
 */
export function differentiateConditional(
  { size, whitener, addWhiteningGradient }: Basis,
  local: (design: Design, adjoint: Matrix, gradient: Gradient) => ConditionalGradient,
): Residual["differentiate"] {
  return (adjoint) => {
    const dense = denseAdjoint(adjoint);
    return (gradient) => {
      const whitening = Matrix.zeros(size, size); // −2 AᵀΓA
      return {
        add(design) {
          const { pulled, gammaFeatures, gammaDiagonal } = local(design, dense, gradient);
          multiply(gammaFeatures.t, design.features, { into: whitening, alpha: -2, accumulate: true, only: "lower" });
          // ∂F/∂A = −(U E)[:, :M] − 2 Γ A, and ∂F/∂K_fu = ∂F/∂A L⁻¹.
          pulled.addScaled(gammaFeatures, 2);
          return {
            cross: multiply(pulled, whitener, { b: "lower", alpha: -1, into: gammaFeatures }),
            logNoise: gammaDiagonal.map((gamma, i) => gamma * design.noise[i]),
          };
        },
        finish: () => addWhiteningGradient(whitening.mirrorLower(), gradient),
      };
    };
  };
}

/** E = B⁻¹ ⊕ 0 + V Vᵀ, [W, W]. */
function denseAdjoint({ covariance, coefficients }: Adjoint): Matrix {
  const dense = multiply(coefficients, coefficients.t);
  dense.block(0, 0, covariance.rows, covariance.rows).addScaled(covariance);
  return dense;
}
