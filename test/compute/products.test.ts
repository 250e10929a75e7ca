import { expect, test } from "vitest";
import { LAYOUTS, onEachBackend, productOf, SMALL_SIZES, sum } from "./support.ts";

await onEachBackend(({ Matrix, multiply, rowDots, dot, innerProduct, ...support }) => {
  const { make, pick, uniform, expectEntries } = support;
  const SHAPES = [undefined, "lower", "upper"];
  const shaped = (rows, cols, shape) =>
    make(rows, cols, (i, j) => ((shape === "lower" && j > i) || (shape === "upper" && j < i) ? 0 : uniform() - 0.5));

  function checkProduct(m, k, n, options) {
    const [a, b] = [shaped(m, k, options.a), shaped(k, n, options.b)];
    const before = make(m, n);
    const into = make(m, n, (i, j) => (options.accumulate ? before.get(i, j) : Number.NaN));
    expect(multiply(a, b, { ...options, into, alpha: -1.5 })).toBe(into);
    const product = productOf(a, b);
    expectEntries(into, (i, j) => {
      if (options.only && j > i) return into.get(i, j); // Any finite number equals itself.
      return -1.5 * product(i, j) + (options.accumulate ? before.get(i, j) : 0);
    });
  }
  const anyOptions = () => ({ accumulate: pick([true, false]), a: pick(SHAPES), b: pick(SHAPES) });

  test("products match a naive loop around every tile edge, in any layout", () => {
    for (const m of SMALL_SIZES) for (const n of SMALL_SIZES) checkProduct(m, pick(SMALL_SIZES), n, anyOptions());
  });

  test("products match a naive loop around every block edge", () => {
    for (const edge of [132, 264, 288, 576, 2400]) {
      for (const size of [edge - 1, edge, edge + 1]) {
        for (const thin of [1, 2, 13]) {
          checkProduct(size, 9, thin, anyOptions());
          checkProduct(thin, size, 25, anyOptions());
          checkProduct(9, thin, size, anyOptions());
        }
      }
    }
  });

  test("triangular operands that span several blocks", () => {
    for (const shape of ["lower", "upper"]) {
      for (const accumulate of [false, true]) {
        checkProduct(301, 301, 14, { a: shape, accumulate });
        checkProduct(14, 301, 301, { b: shape, accumulate });
      }
    }
    checkProduct(295, 295, 295, { a: "upper", b: "lower", only: "lower" });
  });

  test("the lower triangle alone", () => {
    for (const n of [...SMALL_SIZES, 131, 133, 265]) {
      for (const k of [0, 1, 19]) checkProduct(n, k, n, { ...anyOptions(), only: "lower" });
    }
  });

  test("a Gram matrix, whose operands are one matrix", () => {
    for (const layout of LAYOUTS) {
      for (const [k, n] of [
        [1, 1],
        [3, 26],
        [300, 37],
        [7, 270],
      ]) {
        const a = make(k, n, undefined, layout);
        expectEntries(multiply(a.t, a, { only: "lower" }).mirrorLower(), productOf(a.t, a));
      }
    }
  });

  test("results do not depend on where the operands lie in memory", () => {
    const [a, b] = [make(37, 301).toArray(), make(301, 29).toArray()];
    const results = [0, 1, 2, 3, 5].map((offset) => {
      const moved = (data, rows, cols) => {
        const shifted = new Float64Array(new SharedArrayBuffer(8 * (data.length + offset))).subarray(offset);
        shifted.set(data);
        return Matrix.of(shifted, rows, cols);
      };
      const [left, right] = [moved(a, 37, 301), moved(b, 301, 29)];
      const product = multiply(left, right, { into: moved(new Float64Array(37 * 29), 37, 29) });
      return [product.toArray(), innerProduct(left, left), rowDots(left, left, new Float64Array(37))];
    });
    for (const result of results) expect(result).toEqual(results[0]);
  });

  test("sums along rows and over all entries", () => {
    for (const cols of [...SMALL_SIZES, 300]) {
      for (const rows of [0, 1, 5, 40]) {
        const [a, b] = [make(rows, cols), make(rows, cols)];
        const rowDot = (i) => sum(cols, (j) => a.get(i, j) * b.get(i, j));
        expectEntries(Matrix.column(rowDots(a, b, new Float64Array(rows).fill(Number.NaN))), rowDot);
        expect(innerProduct(a, b)).toBeCloseTo(sum(rows, rowDot), 10);
        expect(dot(a.toArray(), b.toArray())).toBeCloseTo(sum(rows, rowDot), 10);
      }
    }
  });

  test("shapes that do not fit are refused", () => {
    expect(() => multiply(make(2, 3), make(4, 5))).toThrow("[2, 3], [4, 5], [2, 5]");
    expect(() => multiply(make(2, 3), make(3, 5), { into: make(2, 4) })).toThrow(RangeError);
    expect(() => multiply(make(2, 3), make(3, 5), { only: "lower" })).toThrow("no triangle");
    expect(() => rowDots(make(2, 3), make(2, 3), new Float64Array(1))).toThrow(RangeError);
    expect(() => dot(new Float64Array(2), new Float64Array(3))).toThrow(RangeError);
  });
});
