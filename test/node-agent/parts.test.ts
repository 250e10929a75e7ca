import fc from "fast-check";
import { expect, test } from "vitest";
import { taperedParts } from "../../node-agent/parts.ts";

const queryOf = (method, size) => ({
  kind: "summary",
  fraction: 1,
  spec: { method, likelihood: { kind: "gaussian" }, basis: { size } },
});
const sharesOf = (parts) => parts.map(({ count }) => 1 / count);

test("the parts of a shard follow one another, from its first row to its last", () => {
  const cases = fc.tuple(fc.nat(5e6), fc.integer({ min: 1, max: 70 }), fc.nat(3000));
  for (const [rows, threads, size] of fc.sample(cases, { seed: 1, numRuns: 500 })) {
    const parts = taperedParts(queryOf("vfe", size), rows, threads);
    const edge = (index, count) => Math.floor((rows * index) / count);
    const starts = parts.map(({ index, count }) => edge(index, count));
    expect([...starts, rows]).toEqual([0, ...parts.map(({ index, count }) => edge(index + 1, count))]);
    expect(parts.filter(({ index }) => index === 0)).toHaveLength(1);
  }
});

test("parts taper only where there is another thread to wait for, and a part is cheap", () => {
  const tapered = [4, 4, 8, 8, 16, 16, 16, 16].map((count) => 1 / count);
  expect(sharesOf(taperedParts(queryOf("vfe", 512), 100_000, 2))).toEqual(tapered);
  expect(sharesOf(taperedParts(queryOf("vfe", 512), 100_000, 1))).toEqual([1]);
  expect(sharesOf(taperedParts(queryOf("vfe", 4096), 100_000, 2))).toEqual([0.5, 0.5]);
  for (const method of ["pitc", "neighbors"]) {
    expect(sharesOf(taperedParts(queryOf(method, 16), 100_000, 2))).toEqual([0.5, 0.5]);
  }
});
