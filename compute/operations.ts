/** In the order of `Operation` in core/core.h, which also gives the shapes of their operands. */
export const OPERATIONS = [
  "multiply",
  "cholesky",
  "invertLower",
  "solveLower",
  "solveUpper",
  "update",
  "updateRows",
  "mirrorLower",
  "rowDots",
  "innerProduct",
  "radial",
  "addRadialGradient",
  "nearestRows",
  "combineSets",
  "spreadOverSets",
  "setDots",
  "setDistances",
  "addSetDistanceGradient",
  "conditionSets",
  "solveSets",
] as const;

export const MAX_OPERANDS = 7;
export const MAX_SCALARS = 5;

/** What `update` and `updateRows` do with a scaled entry of their source. */
export const UPDATE = { assign: 0, add: 1, times: 2 } as const;

/** Entry (i, j) is data[i·rowStride + j·colStride]. */
export interface View {
  readonly data: Float64Array;
  readonly rows: number;
  readonly cols: number;
  readonly rowStride: number;
  readonly colStride: number;
}

/** The C core, loaded one way or the other. */
export interface Core {
  readonly name: "native" | "wasm";
  readonly instructions: string;
  /** Returns undefined, having changed nothing, if the operands do not fit the operation. */
  run(operation: number, inputs: View[], outputs: View[], scalars: number[]): number | undefined;
  /** How many entries of the array to skip for the alignment that this core likes. */
  padding(array: Float64Array): number;
}

export class BackendError extends Error {
  override readonly name = "BackendError";
}
