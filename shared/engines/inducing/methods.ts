import { rememberLast } from "../../caches.ts";
import { assert } from "../../errors.ts";
import { createKernel } from "../../kernels/spec.ts";
import { latentSpecs } from "../../latents.ts";
import { createLikelihood } from "../../likelihoods/spec.ts";
import type { Process } from "../../process.ts";
import type { Prior, Residual } from "../../residual.ts";
import type { Spec } from "../../spec.ts";
import { fixedBasis } from "../features/basis.ts";
import { inducingBasis } from "./basis.ts";
import { byAugmenting, byNearestRows, byOwnBlock, type LocalRule } from "./local/combine.ts";
import { blockResidual, diagonalResidual } from "./residuals/conditional.ts";
import { independentResidual } from "./residuals/independent.ts";
import { neighborResidual } from "./residuals/neighbors.ts";

export interface Method {
  residual(prior: Prior, spec: Spec): Residual;
  /** How the nodes' rows add detail to a prediction, where they are at hand. */
  readonly local: LocalRule;
  /** The process is nothing but its features. */
  readonly isDegenerate?: boolean;
  /** Its detail is in the rows, so it can do without inducing points, and should have the rows when it predicts. */
  readonly needsRows?: boolean;
  /** `blockSize` matters to it. */
  readonly hasBlocks?: boolean;
  /** Λ = σ²I, so that a summary serves any noise. */
  readonly isWhite?: boolean;
}

const inBlocks: Method = {
  residual: (prior, { blockSize }) => blockResidual(prior, blockSize),
  local: byOwnBlock,
  hasBlocks: true,
};
const projected: Method = {
  residual: (prior) => independentResidual(prior, false),
  local: byAugmenting,
  isWhite: true,
};

export type InducingMethod = "vfe" | "dtc" | "sor" | "fitc" | "pitc" | "pic" | "neighbors";

export const methods: Readonly<Record<InducingMethod, Method>> = {
  vfe: { residual: (prior) => independentResidual(prior, true), local: byNearestRows, isWhite: true },
  dtc: projected,
  sor: { ...projected, isDegenerate: true },
  fitc: { residual: diagonalResidual, local: byNearestRows },
  pitc: inBlocks,
  pic: { ...inBlocks, needsRows: true },
  neighbors: {
    residual: (prior, { neighbors }) => neighborResidual(prior, neighbors),
    local: byNearestRows,
    needsRows: true,
  },
};

export const isOwnMethod = (name: string): name is InducingMethod => Object.hasOwn(methods, name);

export function methodOf({ method }: { readonly method: string }): Method {
  assert(isOwnMethod(method), "a method of inducing points");
  return methods[method];
}

/** The basis is the spec's inducing points, or features where one round will not do. */
export function createProcess(spec: Spec, kernel = createKernel(spec.kernel, spec.frame)): Process {
  const basis =
    spec.basis.kind === "inducing"
      ? inducingBasis(spec.basis, kernel)
      : fixedBasis(spec.basis, spec.kernel, spec.frame);
  const { residual, isDegenerate = false } = methodOf(spec);
  return {
    spec,
    kernel,
    basis,
    residual: residual({ kernel, basis }, spec),
    likelihood: createLikelihood(spec),
    isDegenerate,
  };
}

/** One for each latent function. Those with the same kernel are the same object. */
export function createProcesses(spec: Spec): Process[] {
  const first = createProcess(spec);
  return latentSpecs(spec).map((latent) => (latent === spec ? first : createProcess(latent)));
}

export const processesFor = rememberLast(createProcesses);
