import { type Matrix, withTemporaries } from "../../../compute/index.ts";
import { designTile, type Process } from "../../process.ts";
import { type Adjoint, featureAdjoint } from "../../residual.ts";
import type { Rows } from "../../rows.ts";
import { emptyGradient } from "./parameters.ts";

// The gradient is a sum over rows, which nodes supply, plus one term that needs only the total summary.

/** Prepares the rows' term for one adjoint. */
export function gradientOfRows(process: Process, adjoint: Adjoint, whitenTiles: boolean): (rows: Rows) => Float64Array {
  const { spec, basis, residual, likelihood } = process;
  const whiten = whitenTiles || residual.needsWhitening;
  const startPass = residual.differentiate(adjoint, whiten);
  return (rows) => {
    const gradient = emptyGradient(spec);
    const pass = startPass(gradient);
    for (const tile of residual.tiles(rows)) {
      withTemporaries(() => {
        const { design, cross, filled: pullCross } = designTile(process, tile, whiten, basis.linearize, rows.shard);
        const local = pass.add(design, cross);
        pullCross(local.cross, gradient);
        likelihood.noise?.addGradient(tile, rows.shard, local.logNoise, gradient.likelihood);
      });
    }
    pass.finish();
    return gradient.all;
  };
}

/** What flows through L while Λ is held still. By the normal equations, Aᵀ ∂F/∂A = δ T_AA − (I − B⁻¹ − w wᵀ). */
export function gradientOfTotal({ spec, basis, residual }: Process, adjoint: Adjoint, gram: Matrix): Float64Array {
  const { size } = basis;
  const gradient = emptyGradient(spec);
  withTemporaries(() => {
    const weight = featureAdjoint(adjoint, true).block(0, 0, size, size).scale(-1);
    if (residual.paysTrace) weight.addScaled(gram.block(0, 0, size, size));
    basis.addWhiteningGradient(weight, gradient);
  });
  return gradient.all;
}
