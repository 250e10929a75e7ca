export { temporaryVectors, withTemporaries } from "./arena.ts";
export { type Backend, backend } from "./backend.ts";
export { buildAddon } from "./build-addon.ts";
export { Matrix } from "./matrix.ts";
export { BackendError } from "./operations.ts";
export { dot, innerProduct, type MultiplyOptions, multiply, rowDots } from "./products.ts";
export { addRadialGradient, nearestRows, type Profile, type RadialOutputs, type RadialSpec, radial } from "./radial.ts";
export { serveTasks } from "./serve-tasks.ts";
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
export { ThreadPool } from "./thread-pool.ts";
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
