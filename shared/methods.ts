import type { Neighborhood } from "./local/neighborhood.ts";
import { blockResidual } from "./residuals/block.ts";
import { diagonalResidual } from "./residuals/diagonal.ts";
import { independentResidual } from "./residuals/independent.ts";
import { neighborResidual } from "./residuals/neighbors.ts";
import type { Prior, Residual } from "./residuals/residual.ts";

interface Settings {
  readonly blockSize: number;
  readonly neighbors?: Neighborhood | undefined;
}

export interface Method {
  residual(prior: Prior, settings: Settings): Residual;
  /**
   * Which of a node's rows sharpen a prediction, where they are at hand: the nearest; the point's own block; all of
   * them, with the point as one more inducing point; or every block as an expert, weighed equally (committee), by
   * entropy (robust), or by entropy with weights that sum to one (product).
   */
  readonly local: "nearest" | "block" | "augmented" | "committee" | "robust" | "product";
  /** The process is nothing but its features, so predictions leave out k** − aᵀa. */
  readonly degenerate?: boolean;
  /** Its detail is in the rows, so it can do without inducing points, and should have the rows when it predicts. */
  readonly needsRows?: boolean;
  /** It has no inducing points: its blocks are exact GPs, joined only when they predict. */
  readonly isCommittee?: boolean;
  /** `blockSize` matters to it. */
  readonly hasBlocks?: boolean;
}

const inBlocks: Pick<Method, "residual" | "hasBlocks"> = {
  residual: (prior, { blockSize }) => blockResidual(prior, blockSize),
  hasBlocks: true,
};
const committee = (local: Method["local"]): Method => ({
  ...inBlocks,
  local,
  needsRows: true,
  isCommittee: true,
});

const table = {
  vfe: { residual: (prior) => independentResidual(prior, true), local: "nearest" },
  dtc: { residual: (prior) => independentResidual(prior, false), local: "augmented" },
  sor: { residual: (prior) => independentResidual(prior, false), local: "augmented", degenerate: true },
  fitc: { residual: diagonalResidual, local: "nearest" },
  pitc: { ...inBlocks, local: "block" },
  pic: { ...inBlocks, local: "block", needsRows: true },
  neighbors: {
    residual: (prior, { neighbors }) => neighborResidual(prior, neighbors),
    local: "nearest",
    needsRows: true,
  },
  bcm: committee("committee"),
  rbcm: committee("robust"),
  gpoe: committee("product"),
  bcme: committee("committee"),
} satisfies Record<string, Method>;

export type MethodName = keyof typeof table;
export const methods: Record<MethodName, Method> = table;
export const methodNames = Object.keys(table) as MethodName[];
