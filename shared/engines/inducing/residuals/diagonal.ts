import { Matrix, multiply, rowDots, temporaryVectors } from "../../../../compute/index.ts";
import { type Design, type Prior, type Residual, tileHeight } from "../../../residual.ts";
import { differentiateConditional } from "./conditional.ts";
import { decorrelateRows } from "./independent.ts";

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
