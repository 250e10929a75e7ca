import { expect, test } from "vitest";
import { LAYOUTS, onEachBackend } from "./support.ts";

await onEachBackend(({ Matrix, withTemporaries, make, expectEntries }) => {
  test("views share their entries, and copies do not", () => {
    const m = Matrix.fromRows([
      [1, 2, 3],
      [4, 5, 6],
    ]);
    const copy = m.t.clone();
    m.t.block(1, 1, 2, 1).set(1, 0, 60);
    m.row(0)[1] = 20;
    expect(m.toRows().flat()).toEqual([1, 20, 3, 4, 5, 60]);
    expect([...copy.data]).toEqual([1, 4, 2, 5, 3, 6]);
    expect([...m.diagonal(), m.trace(), m.addToDiagonal(1).trace()]).toEqual([1, 5, 6, 8]);
    expect([...Matrix.identity(2).toArray()]).toEqual([1, 0, 0, 1]);
  });

  test("entry-wise operations match a naive loop for every pair of layouts", () => {
    const shapes = [
      [0, 3],
      [3, 0],
      [1, 1],
      [1, 37],
      [37, 1],
      [7, 9],
      [32, 32],
      [33, 65],
      [70, 31],
    ];
    for (const [rows, cols] of shapes) {
      for (const [own, other] of LAYOUTS.flatMap((first) => LAYOUTS.map((second) => [first, second]))) {
        const [a, b, factors] = [make(rows, cols), make(rows, cols, undefined, other), make(rows, 1).toArray()];
        const fresh = () => make(rows, cols, (i, j) => a.get(i, j), own);
        expectEntries(make(rows, cols, () => Number.NaN, own).copyFrom(b), (i, j) => b.get(i, j), 0);
        expectEntries(fresh().fill(7), () => 7, 0);
        expectEntries(fresh().scale(3), (i, j) => 3 * a.get(i, j), 0);
        expectEntries(fresh().addScaled(b, -2), (i, j) => a.get(i, j) - 2 * b.get(i, j), 0);
        expectEntries(fresh().multiplyElements(b), (i, j) => a.get(i, j) * b.get(i, j), 0);
        expectEntries(fresh().scaleRows(factors), (i, j) => factors[i] * a.get(i, j), 0);
        const same = fresh();
        expectEntries(same.multiplyElements(same), (i, j) => a.get(i, j) * a.get(i, j), 0);
      }
    }
  });

  test("mirroring overwrites only the upper triangle", () => {
    for (const n of [0, 1, 2, 31, 32, 33, 70]) {
      for (const layout of LAYOUTS) {
        const m = make(n, n, (i, j) => (j > i ? Number.NaN : 100 * i + j), layout);
        expectEntries(m.mirrorLower(), (i, j) => 100 * Math.max(i, j) + Math.min(i, j), 0);
      }
    }
  });

  test("impossible shapes are refused", () => {
    const m = Matrix.zeros(2, 3);
    const attempts = [
      () => Matrix.of(new Float64Array(5), 2, 3),
      () => Matrix.fromRows([[1, 2], [3]]),
      () => Matrix.temporary(1.5, 2),
      () => m.block(1, 0, 2, 3),
      () => m.block(0, -1, 1, 1),
      () => m.row(2),
      () => m.t.row(0),
      () => m.copyFrom(m.t),
      () => m.mirrorLower(),
      () => m.scaleRows(new Float64Array(3)),
    ];
    for (const attempt of attempts) expect(attempt).toThrow(RangeError);
  });

  test("a matrix whose memory was transferred away is refused", () => {
    const m = Matrix.zeros(40, 40);
    structuredClone(m.data, { transfer: [m.data.buffer] });
    expect(() => m.scale(2)).toThrow();
  });

  test("live temporaries never overlap, whatever their sizes and nesting", () => {
    const nest = ([size, ...rest], mark) =>
      withTemporaries(() => {
        const own = [Matrix.temporary(size, 1).fill(mark), Matrix.temporary(3, 1).fill(mark)];
        if (rest.length > 0) nest(rest, mark + 1);
        expect(own.every(({ data }) => data.every((entry) => entry === mark))).toBe(true);
      });
    nest([5, 0, 2 ** 20, 9, 2 ** 21], 1);
    nest([2 ** 20 + 1, 2 ** 20 - 3, 1], 10);
  });

  test("temporaries reuse their memory, also after an exception", () => {
    const next = () => withTemporaries(() => Matrix.temporary(100, 100).data);
    withTemporaries(() => {
      const first = next();
      expect(() => withTemporaries(() => Matrix.temporary(50, 50).row(50))).toThrow(RangeError);
      expect(next().buffer === first.buffer && next().byteOffset === first.byteOffset).toBe(true);
    });
  });
});
