import { blockResidual } from "./residuals/block.ts";
import { diagonalResidual } from "./residuals/diagonal.ts";
import { independentResidual } from "./residuals/independent.ts";
import type { Prior, Residual } from "./residuals/residual.ts";

export interface Method {
  residual(prior: Prior, settings: { readonly blockSize: number }): Residual;
  /** The process is nothing but its features, so predictions leave out k** − aᵀa. */
  readonly degenerate?: boolean;
}

const table = {
  vfe: { residual: (prior) => independentResidual(prior, true) },
  dtc: { residual: (prior) => independentResidual(prior, false) },
  sor: { residual: (prior) => independentResidual(prior, false), degenerate: true },
  fitc: { residual: diagonalResidual },
  pitc: { residual: (prior, { blockSize }) => blockResidual(prior, blockSize) },
} satisfies Record<string, Method>;

export type MethodName = keyof typeof table;
export const methods: Record<MethodName, Method> = table;
export const methodNames = Object.keys(table) as MethodName[];
