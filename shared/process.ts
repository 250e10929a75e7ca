import { Matrix, multiply } from "../compute/index.ts";
import { fixedBasis } from "./bases/fixed.ts";
import { inducingBasis } from "./bases/inducing.ts";
import { createKernel } from "./kernels/spec.ts";
import { latentSpecs } from "./latents.ts";
import type { Likelihood } from "./likelihoods/likelihood.ts";
import { createLikelihood } from "./likelihoods/spec.ts";
import { gatedKernel } from "./local/experts.ts";
import { fillMeanColumns } from "./mean.ts";
import { methods } from "./methods.ts";
import { rememberLast } from "./remember.ts";
import type { Design, Prior, Residual, ResidualTile } from "./residuals/residual.ts";
import { type Spec, summaryWidth } from "./spec.ts";

/** A spec's four choices, made and factored. */
export interface Process extends Prior {
  readonly spec: Spec;
  readonly residual: Residual;
  readonly likelihood: Likelihood;
}

export function createProcess(spec: Spec): Process {
  const kernel = { ...createKernel(spec.kernel, spec.frame), ...(spec.experts && gatedKernel(spec, spec.experts)) };
  const basis =
    spec.basis.kind === "inducing"
      ? inducingBasis(spec.basis, kernel)
      : fixedBasis(spec.basis, spec.kernel, spec.frame);
  const residual = methods[spec.method].residual({ kernel, basis }, spec);
  return { spec, kernel, basis, residual, likelihood: createLikelihood(spec) };
}

/** One for each latent function. Those with the same kernel are the same object. */
export function createProcesses(spec: Spec): Process[] {
  const first = createProcess(spec);
  return latentSpecs(spec).map((latent) => (latent === spec ? first : createProcess(latent)));
}

export const processesFor = rememberLast(createProcesses);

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
  const noise = likelihood.noise?.variances(tile, shard) ?? new Float64Array(); // Sites bring their own.
  return { design: { x, columns, features, noise, sets }, cross, filled };
}
