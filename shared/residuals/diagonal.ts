import { Matrix, multiply, rowDots } from "../../compute/index.ts";
import { differentiateConditional } from "./conditional.ts";
import { decorrelateRows } from "./independent.ts";
import { type Design, type Prior, type Residual, tileHeight } from "./residual.ts";

/** FITC: Λ = diag(K_ff − A Aᵀ) + diag(noise). */
export function diagonalResidual({ kernel, basis }: Prior): Residual {
  function variances({ x, features, noise }: Design): Float64Array {
    const explained = new Float64Array(x.rows);
    rowDots(features, features, explained);
    return kernel.diagonal(x).map((prior, i) => Math.max(0, prior - explained[i]) + noise[i]);
  }

  return {
    needsWhitening: true,
    paysTrace: false,
    tiles: (rows) => rows.tiles(tileHeight),
    decorrelate: (design) => decorrelateRows(design.columns, variances(design)),
    differentiate: differentiateConditional(basis, (design, adjoint, gradient) => {
      const { x, columns, features } = design;
      const precision = variances(design).map((variance) => 1 / variance);
      const pulled = multiply(columns, adjoint, { into: Matrix.temporary(x.rows, columns.cols) }).scaleRows(precision);
      const quadratic = new Float64Array(x.rows); // φᵀEφ / λ
      rowDots(pulled, columns, quadratic);
      const gamma = quadratic.map((value, i) => 0.5 * precision[i] * (value - 1));
      kernel.addDiagonalGradient(x, gamma, gradient.kernel);
      return {
        pulled: pulled.block(0, 0, x.rows, basis.size),
        gammaFeatures: Matrix.temporary(x.rows, basis.size).copyFrom(features).scaleRows(gamma),
        gammaDiagonal: gamma,
      };
    }),
  };
}
