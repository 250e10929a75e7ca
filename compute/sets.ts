import { withTemporaries } from "./arena.ts";
import { run } from "./backend.ts";
import { Matrix } from "./matrix.ts";
import { NotPositiveDefiniteError } from "./triangular.ts";

/** n sets of k rows each. A set's symmetric [k, k] matrix is kept as one row of `triangles`, as `packLower` packs it. */
export interface Sets {
  readonly count: number;
  /** From 1 to 501. */
  readonly size: number;
  /** Row numbers, row-major [n, k]. −1 is an absent member. */
  readonly members: Int32Array;
}

type Operation = Parameters<typeof run>[0];

const runOnSets = (operation: Operation, { count, size, members }: Sets, inputs: Matrix[], outputs: Matrix[]) =>
  withTemporaries(() => {
    const indices = Matrix.temporary(count, size);
    indices.data.set(members);
    return run(operation, [indices, ...inputs], outputs);
  });

/** out[i, :] = Σⱼ weights[i, j]·source[member(i, j), :] */
export function combineSets(sets: Sets, weights: Matrix, source: Matrix, out: Matrix): Matrix {
  runOnSets("combineSets", sets, [weights, source], [out]);
  return out;
}

/** into[member(i, j), :] += weights[i, j]·source[i, :] */
export function spreadOverSets(sets: Sets, weights: Matrix, source: Matrix, into: Matrix): void {
  runOnSets("spreadOverSets", sets, [weights, source], [into]);
}

/** out[i, j] = source[member(i, j), :]·vectors[i, :] */
export function setDots(sets: Sets, source: Matrix, vectors: Matrix, out: Matrix): Matrix {
  runOnSets("setDots", sets, [source, vectors], [out]);
  return out;
}

/** The distances between each set's points. An absent member lies at the origin. */
export function setDistances(sets: Sets, points: Matrix, triangles: Matrix): Matrix {
  runOnSets("setDistances", sets, [points], [triangles]);
  return triangles;
}

/** Adds the gradient of Σ triangles∘(squared distances) with respect to the points. */
export function addSetDistanceGradient(sets: Sets, points: Matrix, triangles: Matrix, gradient: Matrix): void {
  runOnSets("addSetDistanceGradient", sets, [points, triangles], [gradient]);
}

/**
 * Conditions each set's last member on its others, under C = triangle − features featuresᵀ + diag(noise).
 * Returns (−g, 1) / √d for each set, as a temporary [n, k], where g holds the regression's weights and d is the
 * variance left. The triangles become the factors that `solveSets` takes.
 */
export function conditionSets(sets: Sets, features: Matrix, noise: Float64Array, triangles: Matrix): Matrix {
  const weights = Matrix.temporary(sets.count, sets.size);
  const done = runOnSets("conditionSets", sets, [features, Matrix.column(noise)], [triangles, weights]);
  if (done === sets.count) return weights;
  throw new NotPositiveDefiniteError(`The covariance of set ${done + 1} of ${sets.count} is not positive definite.`);
}

/** Overwrites each row (b, ·) of `vectors` with (C⁻¹b, 0), where C is the covariance of all members but the last. */
export function solveSets(factors: Matrix, vectors: Matrix): Matrix {
  run("solveSets", [factors], [vectors]);
  return vectors;
}
