import { Matrix, multiply, rowDots, temporaryVectors, withTemporaries } from "../../../../compute/index.ts";
import { congruence } from "../../../basis.ts";
import { sumOfLogs } from "../../../numerics/vectors.ts";
import { type Adjoint, featureAdjoint, type Prior, type Residual, tileHeight } from "../../../residual.ts";

/** Λ = diag(noise): VFE when it pays the trace, DTC and SoR when it does not. */
export const independentResidual = ({ kernel, basis }: Prior, paysTrace: boolean): Residual => ({
  needsWhitening: false,
  paysTrace,
  tiles: (rows) => rows.tiles(tileHeight),
  level: ({ noise }) => commonValue(noise),
  decorrelate: ({ columns, noise }) => decorrelateRows(columns, noise),
  differentiate(adjoint, whiten) {
    const { size, whitener } = basis;
    const pull = withTemporaries(() => pullMatrix(adjoint, whitener, paysTrace, whiten));
    return (gradient) => ({
      add({ x, columns, noise }, rawCross) {
        // Where all rows have one noise, the product itself divides by it.
        const level = commonValue(noise);
        const pulled = multiply(columns, pull, {
          alpha: 1 / (level ?? 1),
          into: Matrix.alignedTemporary(x.rows, pull.cols),
        });
        if (!level) pulled.scaleRows(noise.map((variance) => 1 / variance));
        const cross = pulled.block(0, 0, x.rows, size);
        const prior = paysTrace ? kernel.diagonal(x) : new Float64Array(x.rows);
        const { logNoise, diagonalWeight } = rowGradients(pulled, rawCross, prior, noise);
        if (paysTrace) kernel.addDiagonalGradient(x, diagonalWeight, gradient.kernel);
        return { cross, logNoise };
      },
      finish() {},
    });
  },
});

/**
 * A row's expected squared error is e² + aᵀB⁻¹a, and kᵢᵢ − aᵀa more under VFE. No further O(M²) work is needed for
 * it, since noise · K_fu·∂F/∂K_fu = aᵀ(δI − B⁻¹)a − (aᵀw) e. `pulled` is Λ⁻¹Φ times the pull matrix.
 */
function rowGradients(pulled: Matrix, cross: Matrix, prior: Float64Array, noise: Float64Array) {
  const { rows, cols: size } = cross;
  const targets = (pulled.cols - size) / 2;
  const [explained, logNoise, diagonalWeight] = temporaryVectors(3, rows);
  rowDots(pulled.block(0, 0, rows, size), cross, explained);
  for (let i = 0; i < rows; i++) {
    let expected = prior[i] / noise[i] - explained[i]; // in units of the noise
    for (let at = size; at < size + targets; at++)
      expected += noise[i] * pulled.get(i, at) * (pulled.get(i, at) - pulled.get(i, at + targets));
    logNoise[i] = 0.5 * (expected - 1);
    diagonalWeight[i] = -0.5 / noise[i];
  }
  return { logNoise, diagonalWeight };
}

function commonValue(values: Float64Array): number | undefined {
  for (let i = 1; i < values.length; i++) if (values[i] !== values[0]) return undefined;
  return values[0];
}

/** Φ ← diag(variances)^(−½) Φ. Returns the log determinant. */
export function decorrelateRows(columns: Matrix, variances: Float64Array): number {
  const [factors] = temporaryVectors(1, variances.length);
  for (let i = 0; i < factors.length; i++) factors[i] = 1 / Math.sqrt(variances[i]);
  columns.scaleRows(factors);
  return sumOfLogs(variances);
}

/** [G L⁻¹, V, (w; 0)], [W, M + 2Q]: one product with Φ gives each row's noise · ∂F/∂K_fu, its error, and aᵀw. */
function pullMatrix(adjoint: Adjoint, whitener: Matrix, paysTrace: boolean, whiten: boolean): Matrix {
  const size = whitener.rows;
  const { rows: width, cols: targets } = adjoint.coefficients;
  const pull = Matrix.zeros(width, size + 2 * targets);
  const g = featureAdjoint(adjoint, paysTrace);
  const errors = pull.block(0, size, size, targets);
  pull.block(0, size, width, targets).copyFrom(adjoint.coefficients);
  const first = whiten ? 0 : size;
  multiply(g.block(first, 0, width - first, size), whitener, {
    b: "lower",
    into: pull.block(first, 0, width - first, size),
  });
  if (!whiten) {
    // K_fu stands in A's place, so the features' rows take a factor L⁻ᵀ.
    pull.block(0, 0, size, size).copyFrom(congruence(whitener.t, g.block(0, 0, size, size), "upper"));
    errors.copyFrom(multiply(whitener.t, errors, { a: "upper" }));
  }
  pull.block(0, size + targets, size, targets).copyFrom(errors);
  return pull;
}
