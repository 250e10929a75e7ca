import { Matrix, multiply } from "../compute/index.ts";
import type { Likelihood } from "./likelihoods/likelihood.ts";
import { fillMeanColumns } from "./mean.ts";
import type { Design, Prior, Residual, ResidualTile } from "./residual.ts";
import { type Spec, summaryWidth } from "./spec.ts";

/** A spec's four choices, made and factored. */
export interface Process extends Prior {
  readonly spec: Spec;
  readonly residual: Residual;
  readonly likelihood: Likelihood;
  /** It is nothing but its features, so predictions leave out k** − aᵀa. */
  readonly isDegenerate: boolean;
}

/** Lays out Φ = [A H Y] for a tile, as temporaries. `fillCross` writes K_fu, which without whitening stands for A. */
export function designTile<Filled>(
  { spec, basis, likelihood }: Process,
  tile: ResidualTile,
  whiten: boolean,
  fillCross: (x: Matrix, out: Matrix) => Filled,
  shard = "",
): { design: Design; cross: Matrix; filled: Filled } {
  const { x, y, sets } = tile;
  const width = summaryWidth(spec);
  const columns = Matrix.alignedTemporary(x.rows, width);
  const features = columns.block(0, 0, x.rows, basis.size);
  const cross = whiten ? Matrix.temporary(x.rows, basis.size) : features;
  const filled = fillCross(x, cross);
  if (whiten) multiply(cross, basis.whitener.t, { b: "upper", into: features });
  fillMeanColumns(spec.frame, x, columns.block(0, basis.size, x.rows, width - basis.size - y.cols));
  columns.block(0, width - y.cols, x.rows, y.cols).copyFrom(y);
  const noise = likelihood.noise?.variances(tile, shard) ?? new Float64Array(); // Pseudo-observations bring their own.
  return { design: { x, columns, features, noise, sets }, cross, filled };
}
