import { expect, test } from "vitest";
import { onEachBackend, productOf, SMALL_SIZES } from "./support.ts";

await onEachBackend(({ Matrix, cholesky, invertLower, solveLower, solveUpper, make, expectEntries, ...rest }) => {
  const { packLower, unpackSymmetric, triangleLength, NotPositiveDefiniteError, uniform } = rest;
  const SIZES = [...SMALL_SIZES, 71, 72, 73, 97, 150];
  /** Diagonally dominant, with NaN in the half that must not be read. */
  const lowerHalf = (n) => make(n, n, (i, j) => (j > i ? Number.NaN : i === j ? 2 + uniform() : (uniform() - 0.5) / n));
  const zeroAbove = (l) => make(l.rows, l.cols, (i, j) => (j > i ? 0 : l.get(i, j)));

  test("L Lᵀ gives the matrix back, also in place", () => {
    for (const n of SIZES) {
      const a = lowerHalf(n);
      const l = cholesky(
        a,
        make(n, n, () => Number.NaN),
      );
      expectEntries(l, (i, j) => (j > i ? 0 : l.get(i, j)), 0);
      expectEntries(a.clone().mirrorLower(), productOf(l, l.t));
      expectEntries(cholesky(a, a), (i, j) => l.get(i, j));
    }
  });

  test("a nearly singular matrix is factored with a small residual", () => {
    const a = make(200, 200, (i, j) => Math.exp(-(((i - j) / 40) ** 2)) + (i === j ? 1e-10 : 0));
    const l = cholesky(a);
    expectEntries(a, productOf(l, l.t), 1e-14);
  });

  test.each([
    [0, 0, 0],
    [30, 30, -1],
    [59, 59, Number.POSITIVE_INFINITY],
    [5, 5, Number.NaN],
    [50, 3, Number.NaN],
    [50, 3, 100],
  ])("entry (%d, %d) = %d is not positive definite", (i, j, value) => {
    const a = lowerHalf(60);
    a.set(i, j, value);
    expect(() => cholesky(a)).toThrow(NotPositiveDefiniteError);
    expect(() => cholesky(a)).toThrow(`pivot ${i + 1} of 60`);
  });

  test("solves leave no residual", () => {
    for (const n of SIZES) {
      for (const cols of [0, 1, 2, 17, 33]) {
        const l = lowerHalf(n);
        const b = make(n, cols);
        const copy = () => make(n, cols, (i, j) => b.get(i, j));
        const [x, y] = [solveLower(l, copy()), solveUpper(l.t, copy())];
        expectEntries(b, productOf(zeroAbove(l), x));
        expectEntries(b, productOf(zeroAbove(l).t, y));
        for (const solution of [x, y]) expectEntries(solution, (i, j) => solution.get(i, j));
      }
    }
  });

  test("the inverse is lower triangular and inverts, also in place", () => {
    for (const n of SIZES) {
      const l = lowerHalf(n);
      const inverse = invertLower(
        l,
        make(n, n, () => Number.NaN),
      );
      expectEntries(inverse, (i, j) => (j > i ? 0 : inverse.get(i, j)), 0);
      expectEntries(Matrix.identity(n), productOf(zeroAbove(l), inverse));
      expectEntries(invertLower(l, l), (i, j) => inverse.get(i, j));
    }
  });

  test("triangles are packed row by row", () => {
    expect([...packLower(make(3, 3, (i, j) => 10 * i + j))]).toEqual([0, 10, 11, 20, 21, 22]);
    for (const n of SIZES) {
      const a = lowerHalf(n);
      expect(packLower(a)).toHaveLength(triangleLength(n));
      expectEntries(unpackSymmetric(packLower(a), n, make(n, n)), (i, j) => a.get(Math.max(i, j), Math.min(i, j)), 0);
    }
    expect(() => unpackSymmetric(new Float64Array(5), 3)).toThrow(RangeError);
    expect(() => packLower(make(2, 3))).toThrow(RangeError);
  });
});
