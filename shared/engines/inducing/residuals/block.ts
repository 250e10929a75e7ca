import { cholesky, invertLower, Matrix, multiply, solveLower } from "../../../../compute/index.ts";
import { sumOfLogs } from "../../../numerics/vectors.ts";
import type { Design, Prior, Residual } from "../../../residual.ts";
import { differentiateConditional } from "./conditional.ts";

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
