import { Matrix, multiply, rowDots } from "../../compute/index.ts";
import { sumOfLogs } from "../vectors.ts";
import { type Adjoint, type Prior, type Residual, tileHeight } from "./residual.ts";

/** Λ = diag(noise): VFE when it pays the trace, DTC and SoR when it does not. */
export const independentResidual = ({ kernel, basis }: Prior, paysTrace: boolean): Residual => ({
  needsWhitening: false,
  paysTrace,
  tiles: (rows) => rows.tiles(tileHeight),
  decorrelate: ({ columns, noise }) => decorrelateRows(columns, noise),
  differentiate(adjoint, whiten) {
    const { size, whitener } = basis;
    const pull = pullMatrix(adjoint, whitener, paysTrace, whiten);
    return (gradient) => ({
      add({ x, columns, noise }, rawCross) {
        const pulled = multiply(columns, pull, { into: Matrix.temporary(x.rows, size + 2) });
        const cross = pulled.block(0, 0, x.rows, size);
        const prior = paysTrace ? kernel.diagonal(x) : new Float64Array(x.rows);

        // The row's expected squared error is e² + aᵀB⁻¹a, and kᵢᵢ − aᵀa more under VFE. No further O(M²) work is
        // needed for it, since noise · K_fu·∂F/∂K_fu = aᵀ(δI − B⁻¹)a − (aᵀw) e.
        const logNoise = new Float64Array(x.rows);
        rowDots(cross, rawCross, logNoise);
        for (let i = 0; i < x.rows; i++) {
          const error = pulled.get(i, size);
          const expected = error * (error - pulled.get(i, size + 1)) + prior[i] - logNoise[i];
          logNoise[i] = 0.5 * (expected / noise[i] - 1);
        }

        const precision = noise.map((variance) => 1 / variance);
        const diagonalWeight = precision.map((value) => -0.5 * value);
        if (paysTrace) kernel.addDiagonalGradient(x, diagonalWeight, gradient.kernel);
        return { cross: cross.scaleRows(precision), logNoise };
      },
      finish() {},
    });
  },
});

/** Φ ← diag(variances)^(−½) Φ. Returns the log determinant. */
export function decorrelateRows(columns: Matrix, variances: Float64Array): number {
  columns.scaleRows(variances.map((variance) => 1 / Math.sqrt(variance)));
  return sumOfLogs(variances);
}

/** G = δ [I; 0] − E[:, :M], [W, M], with δ = 1 if the trace is paid. For fixed Λ, ∂F/∂A = Λ⁻¹ Φ G. */
export function featureAdjoint({ covariance, coefficients }: Adjoint, paysTrace: boolean): Matrix {
  const size = covariance.rows;
  const g = multiply(Matrix.column(coefficients), Matrix.column(coefficients.subarray(0, size)).t, { alpha: -1 });
  g.block(0, 0, size, size).addScaled(covariance, -1).addToDiagonal(Number(paysTrace));
  return g;
}

/** [G L⁻¹, v, (w; 0)], [W, M + 2]: one product with Φ gives each row's noise · ∂F/∂K_fu, its error, and aᵀw. */
function pullMatrix(adjoint: Adjoint, whitener: Matrix, paysTrace: boolean, whiten: boolean): Matrix {
  const size = whitener.rows;
  const width = adjoint.coefficients.length;
  const pull = Matrix.zeros(width, size + 2);
  multiply(featureAdjoint(adjoint, paysTrace), whitener, { b: "lower", into: pull.block(0, 0, width, size) });
  pull.block(0, size, width, 1).copyFrom(Matrix.column(adjoint.coefficients));
  pull.block(0, size + 1, size, 1).copyFrom(pull.block(0, size, size, 1));
  const featureRows = pull.block(0, 0, size, size + 2);
  if (!whiten) featureRows.copyFrom(multiply(whitener.t, featureRows, { a: "upper" }));
  return pull;
}
