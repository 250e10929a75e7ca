import { expect, test } from "vitest";
import { range } from "../support/data.ts";
import { factor } from "../support/dense.ts";
import { onEachBackend, sum } from "./support.ts";

const pairsOf = (size) => range(size).flatMap((i) => range(i + 1).map((j) => [i, j]));

await onEachBackend(({ make, pick, uniform, expectEntries, ...compute }) => {
  const rows = 40;
  /** Distinct members, of which some at the front are absent. */
  function draw(size) {
    const count = pick([1, 3, 4, 9]);
    const lists = range(count).map(() => {
      const [first, absent] = [Math.floor(rows * uniform()), pick([0, 0, size >> 1])];
      return range(size).map((j) => (j < absent ? -1 : (first + 7 * j) % rows));
    });
    return { sets: { count, size, members: Int32Array.from(lists.flat()) }, lists, count };
  }
  const sizes = [1, 2, 3, 4, 5, 8, 9, 13, 17, 33];

  test.each(sizes)("sets of %i are combined, spread and multiplied as by plain loops", (size) => {
    const { sets, lists, count } = draw(size);
    const width = pick([1, 4, 19]);
    const [weights, source, vectors] = [make(count, size), make(rows, width), make(count, width)];
    const entry = (i, j, m) => (lists[i][j] < 0 ? 0 : source.get(lists[i][j], m));
    expectEntries(compute.combineSets(sets, weights, source, make(count, width)), (i, m) =>
      sum(size, (j) => weights.get(i, j) * entry(i, j, m)),
    );
    expectEntries(compute.setDots(sets, source, vectors, make(count, size)), (i, j) =>
      sum(width, (m) => entry(i, j, m) * vectors.get(i, m)),
    );
    const into = make(rows, width, () => 1);
    compute.spreadOverSets(sets, weights, vectors, into);
    const share = (row, i) => sum(size, (j) => (lists[i][j] === row) * weights.get(i, j));
    expectEntries(into, (row, m) => 1 + sum(count, (i) => share(row, i) * vectors.get(i, m)));
  });

  test.each(sizes)("sets of %i have the distances and the gradient of plain loops", (size) => {
    const { sets, lists, count } = draw(size);
    const [points, pairs] = [make(rows, 3), pairsOf(size)];
    const at = (row, d) => (row < 0 ? 0 : points.get(row, d));
    const gap = (set, p, d) => at(lists[set][pairs[p][0]], d) - at(lists[set][pairs[p][1]], d);
    const distances = compute.setDistances(sets, points, make(count, pairs.length));
    expectEntries(distances, (set, p) => Math.hypot(...range(3).map((d) => gap(set, p, d))));

    const [weights, gradient] = [make(count, pairs.length), make(rows, 3, () => 0)];
    compute.addSetDistanceGradient(sets, points, weights, gradient);
    const sign = (set, p, row) => (lists[set][pairs[p][0]] === row) - (lists[set][pairs[p][1]] === row);
    expectEntries(gradient, (row, d) =>
      sum(count, (set) => sum(pairs.length, (p) => 2 * weights.get(set, p) * sign(set, p, row) * gap(set, p, d))),
    );
  });

  test.each(sizes)("sets of %i are conditioned as by a dense factor", (size) => {
    const { sets, lists, count } = draw(size);
    const width = pick([0, 3, 21]);
    const [features, noise] = [make(rows, width), Float64Array.from(range(rows), uniform)];
    const prior = (a, b) => (a === b ? 200 : Math.cos(a + b));
    const pairs = pairsOf(size);
    const triangles = make(count, pairs.length, (set, p) => prior(lists[set][pairs[p][0]], lists[set][pairs[p][1]]));
    const covariances = lists.map((list) =>
      list.map((a, i) =>
        list.map((b, j) => {
          if (a < 0 || b < 0) return Number(i === j);
          return prior(a, b) - sum(width, (m) => features.get(a, m) * features.get(b, m)) + (a === b) * noise[a];
        }),
      ),
    );
    const unit = (j) => range(size).map((i) => Number(i === j));
    expectEntries(compute.conditionSets(sets, features, noise, triangles), (set, j) =>
      factor(covariances[set]).half(unit(j)).at(-1),
    );

    const x = make(count, size, (_, j) => (j === size - 1 ? 0 : uniform()));
    const b = make(count, size, (set, i) => sum(size, (j) => covariances[set][i][j] * x.get(set, j)));
    expectEntries(compute.solveSets(triangles, b), (set, j) => x.get(set, j));
  });

  test("an indefinite set is named, and wrong shapes are refused", () => {
    const sets = { count: 2, size: 2, members: Int32Array.of(0, 1, 0, 1) };
    const condition = (triangles) =>
      compute.conditionSets(sets, make(2, 0), new Float64Array(2), compute.Matrix.fromRows(triangles));
    expect(() => condition([1, -1].map((pivot) => [pivot, 0, 1]))).toThrow(/set 2 of 2/);
    expect(() => condition([1, 1].map((pivot) => [pivot, 0, 1, 0]))).toThrow(RangeError);
  });
});
