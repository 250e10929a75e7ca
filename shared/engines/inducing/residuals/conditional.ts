import {
  cholesky,
  invertLower,
  Matrix,
  multiply,
  rowDots,
  solveLower,
  temporaryVectors,
} from "../../../../compute/index.ts";
import type { Basis } from "../../../basis.ts";
import type { Gradient } from "../../../hyperparameters.ts";
import { sumOfLogs } from "../../../numerics/vectors.ts";
import { type Adjoint, type Design, type Prior, type Residual, tileHeight } from "../../../residual.ts";
import { decorrelateRows } from "./independent.ts";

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

/** PITC: Λ = K_ff − A Aᵀ + diag(noise) within each compact block of rows, and zero between blocks. */
export function blockResidual({ kernel, basis }: Prior, blockSize: number): Residual {
  const square = ({ x }: Design) => Matrix.temporary(x.rows, x.rows);

  /** The Cholesky factor of Λ, given the block's K_ff. */
  function factor(design: Design, prior: Matrix): Matrix {
    const { features, noise } = design;
    const lambda = square(design).copyFrom(prior);
    multiply(features, features.t, { into: lambda, alpha: -1, accumulate: true, only: "lower" });
    for (let i = 0; i < noise.length; i++) lambda.set(i, i, lambda.get(i, i) + noise[i]);
    return cholesky(lambda, square(design));
  }

  return {
    needsWhitening: true,
    paysTrace: false,
    tiles: (rows) => rows.blocks(blockSize),
    decorrelate(design) {
      const prior = square(design);
      kernel.cross(design.x, design.x, prior);
      const root = factor(design, prior);
      solveLower(root, design.columns);
      return 2 * sumOfLogs(root.diagonal());
    },
    differentiate: differentiateConditional(basis, (design, adjoint, gradient) => {
      const { x, columns, features } = design;
      const prior = square(design);
      const pullPrior = kernel.linearize(x, x, prior);
      const inverseRoot = invertLower(factor(design, prior), square(design));
      const precision = multiply(inverseRoot.t, inverseRoot, { a: "upper", b: "lower", into: square(design) });
      const solved = multiply(precision, columns, { into: Matrix.temporary(x.rows, columns.cols) });
      const pulled = multiply(solved, adjoint, { into: Matrix.temporary(x.rows, columns.cols) });
      const gamma = precision.scale(-0.5);
      multiply(pulled, solved.t, { into: gamma, alpha: 0.5, accumulate: true, only: "lower" }).mirrorLower();
      pullPrior(gamma, gradient.kernel, Matrix.temporary(x.rows, x.cols).fill(0));
      return {
        pulled: pulled.block(0, 0, x.rows, basis.size),
        gammaFeatures: multiply(gamma, features, { into: Matrix.temporary(x.rows, basis.size) }),
        gammaDiagonal: gamma.diagonal(),
      };
    }),
  };
}

/** FITC: Λ = diag(K_ff − A Aᵀ) + diag(noise). */
export function diagonalResidual({ kernel, basis }: Prior): Residual {
  function variances({ x, features, noise }: Design): Float64Array {
    const prior = kernel.diagonal(x);
    const [explained, lambda] = temporaryVectors(2, x.rows);
    rowDots(features, features, explained);
    for (let i = 0; i < x.rows; i++) lambda[i] = Math.max(0, prior[i] - explained[i]) + noise[i];
    return lambda;
  }

  return {
    needsWhitening: true,
    paysTrace: false,
    tiles: (rows) => rows.tiles(tileHeight),
    decorrelate: (design) => decorrelateRows(design.columns, variances(design)),
    differentiate: differentiateConditional(basis, (design, adjoint, gradient) => {
      const { x, columns, features } = design;
      const lambda = variances(design);
      const [quadratic, precision, gamma] = temporaryVectors(3, x.rows);
      const pulled = multiply(columns, adjoint, { into: Matrix.temporary(x.rows, columns.cols) });
      rowDots(pulled, columns, quadratic); // φᵀEφ
      for (let i = 0; i < x.rows; i++) {
        precision[i] = 1 / lambda[i];
        gamma[i] = 0.5 * precision[i] * (quadratic[i] * precision[i] - 1);
      }
      kernel.addDiagonalGradient(x, gamma, gradient.kernel);
      return {
        pulled: pulled.block(0, 0, x.rows, basis.size).scaleRows(precision),
        gammaFeatures: Matrix.temporary(x.rows, basis.size).copyFrom(features).scaleRows(gamma),
        gammaDiagonal: gamma,
      };
    }),
  };
}
