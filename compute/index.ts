// The algebra, which runs in a browser too. Threads and the building of the addon are imported from their own files.
export { temporaryVectors, withTemporaries } from "./arena.ts";
export { type Backend, backend } from "./backend.ts";
export { Matrix } from "./matrix.ts";
export { BackendError } from "./operations.ts";
export { dot, innerProduct, type MultiplyOptions, multiply, rowDots } from "./products.ts";
export { addRadialGradient, nearestRows, type Profile, type RadialOutputs, type RadialSpec, radial } from "./radial.ts";
export {
  addSetDistanceGradient,
  combineSets,
  conditionSets,
  type Sets,
  setDistances,
  setDots,
  solveSets,
  spreadOverSets,
} from "./sets.ts";
export {
  cholesky,
  invertLower,
  NotPositiveDefiniteError,
  packLower,
  solveLower,
  solveUpper,
  triangleLength,
  unpackSymmetric,
} from "./triangular.ts";
