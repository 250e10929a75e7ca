import { describe, expect, vi } from "vitest";

/** Runs a suite once on each back end that is present, with a fresh copy of the module. */
export async function onEachBackend(suite) {
  for (const forced of ["", "wasm"]) {
    vi.resetModules();
    vi.stubEnv("GAUSSIP_BACKEND", forced);
    const compute = await import("../../compute/index.ts");
    const { name } = compute.backend();
    vi.unstubAllEnvs();
    if (forced) expect(name).toBe(forced);
    if (forced || name === "native") describe(name, () => suite({ ...compute, ...makers(compute.Matrix) }));
  }
}

const GUARD = 12345.678;
export const LAYOUTS = ["rows", "columns", "block", "transposed block"];

/** Sizes on both sides of the edges of vectors, tiles and leaves, for every instruction set. */
export const SMALL_SIZES = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 11, 12, 13, 15, 16, 17, 23, 24, 25, 31, 32, 33, 47, 48, 49];

function makers(Matrix) {
  let state = 1;
  const uniform = () => {
    state = (state * 48271) % 2147483647;
    return state / 2147483647;
  };
  const pick = (choices) => choices[Math.floor(uniform() * choices.length)];
  const parents = new WeakMap();

  /** A matrix in some layout. A block lies inside a larger matrix, whose other entries `expectEntries` watches. */
  function make(rows, cols, entry = (_i, _j) => 2 * uniform() - 1, layout = pick(LAYOUTS)) {
    const flip = layout === "columns" || layout === "transposed block";
    const [height, width] = flip ? [cols, rows] : [rows, cols];
    const margin = layout.endsWith("block") ? 1 : 0;
    const parent = Matrix.zeros(height + 2 * margin, width + 3 * margin);
    parent.data.fill(GUARD);
    const inner = parent.block(margin, margin, height, width);
    const matrix = flip ? inner.t : inner;
    for (let i = 0; i < rows; i++) for (let j = 0; j < cols; j++) matrix.set(i, j, entry(i, j));
    parents.set(matrix, parent);
    return matrix;
  }

  function expectEntries(actual, expected, tolerance = 1e-12) {
    for (let i = 0; i < actual.rows; i++) {
      for (let j = 0; j < actual.cols; j++) {
        const wanted = expected(i, j);
        if (Math.abs(actual.get(i, j) - wanted) <= tolerance * (1 + Math.abs(wanted))) continue;
        expect.fail(`(${i}, ${j}) of [${actual.rows}, ${actual.cols}] is ${actual.get(i, j)}, not ${wanted}`);
      }
    }
    const around = parents.get(actual)?.data;
    if (around) expect(sum(around.length, (i) => around[i] === GUARD)).toBe(around.length - actual.rows * actual.cols);
  }

  return { uniform, pick, make, expectEntries };
}

export function sum(count, term) {
  let total = 0;
  for (let k = 0; k < count; k++) total += term(k);
  return total;
}

export const productOf = (a, b) => (i, j) => sum(a.cols, (k) => a.get(i, k) * b.get(k, j));
