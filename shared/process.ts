import { Matrix, multiply } from "../compute/index.ts";
import { inducingBasis } from "./bases/inducing.ts";
import { createKernel } from "./kernels/spec.ts";
import { gaussian } from "./likelihoods/gaussian.ts";
import type { Likelihood } from "./likelihoods/likelihood.ts";
import { fillMeanColumns } from "./mean.ts";
import { methods } from "./methods.ts";
import { rememberLast } from "./remember.ts";
import type { Design, Prior, Residual } from "./residuals/residual.ts";
import type { Tile } from "./rows.ts";
import { type Spec, summaryWidth } from "./spec.ts";

/** A spec's four choices, made and factored. */
export interface Process extends Prior {
  readonly spec: Spec;
  readonly residual: Residual;
  readonly likelihood: Likelihood;
}

export function createProcess(spec: Spec): Process {
  const kernel = createKernel(spec.kernel, spec.frame);
  const basis = inducingBasis(spec.basis, kernel);
  const residual = methods[spec.method].residual({ kernel, basis }, spec);
  return { spec, kernel, basis, residual, likelihood: gaussian(spec.likelihood) };
}

export const processFor = rememberLast(createProcess);

/** Lays out Φ = [A H y] for a tile, as temporaries. `fillCross` writes K_fu, which without whitening stands for A. */
export function designTile<Filled>(
  { spec, basis, likelihood }: Process,
  tile: Tile,
  whiten: boolean,
  fillCross: (x: Matrix, out: Matrix) => Filled,
): { design: Design; cross: Matrix; filled: Filled } {
  const { x, y } = tile;
  const width = summaryWidth(spec);
  const columns = Matrix.temporary(x.rows, width);
  const features = columns.block(0, 0, x.rows, basis.size);
  const cross = whiten ? Matrix.temporary(x.rows, basis.size) : features;
  const filled = fillCross(x, cross);
  if (whiten) multiply(cross, basis.whitener.t, { b: "upper", into: features });
  fillMeanColumns(spec.frame, x, columns.block(0, basis.size, x.rows, width - basis.size - 1));
  columns.block(0, width - 1, x.rows, 1).copyFrom(Matrix.column(y));
  return { design: { x, columns, features, noise: likelihood.noise(tile) }, cross, filled };
}
