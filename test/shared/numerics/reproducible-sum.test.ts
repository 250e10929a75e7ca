import fc from "fast-check";
import { expect, test } from "vitest";
import { ReproducibleSum } from "../../../shared/numerics/reproducible-sum.ts";

function sum(values) {
  const accumulator = new ReproducibleSum(1);
  for (const value of values) accumulator.add(Float64Array.of(value));
  return accumulator.total()[0];
}

const anySize = fc.double({ min: -1e290, max: 1e290, noNaN: true });
const nearOne = fc.tuple(fc.integer(), fc.integer({ min: -90, max: 60 })).map(([m, e]) => m * 1.1 * 2 ** e);

test("the order of the addends changes no bit", () => {
  const twoOrders = fc
    .oneof(fc.array(anySize), fc.array(nearOne, { maxLength: 40 }))
    .chain((values) => fc.tuple(fc.constant(values), fc.shuffledSubarray(values, { minLength: values.length })));
  fc.assert(
    fc.property(twoOrders, ([a, b]) => Object.is(sum(a), sum(b))),
    { seed: 1, numRuns: 3000 },
  );
});

test("one addend comes back as it is", () => {
  fc.assert(
    fc.property(anySize, (x) => sum([x]) === x),
    { seed: 2, numRuns: 3000 },
  );
});

test("the total is that of exact integer arithmetic, to rounding", () => {
  const exactly = (x) => BigInt(x * 2 ** 200);
  fc.assert(
    fc.property(fc.array(nearOne, { minLength: 1, maxLength: 40 }), (values) => {
      const exact = Number(values.reduce((total, x) => total + exactly(x), 0n)) / 2 ** 200;
      const discarded = values.length * 2 ** -64 * Math.max(...values.map(Math.abs));
      return Math.abs(sum(values) - exact) <= discarded + 2 ** -51 * Math.abs(exact);
    }),
    { seed: 3, numRuns: 3000 },
  );
  expect(sum([1e16, 1, -1e16])).toBe(1);
});

test.each([Number.NaN, Number.POSITIVE_INFINITY, -1e300])("%d spoils its own element only", (bad) => {
  const accumulator = new ReproducibleSum(2);
  for (const first of [1, bad, 1]) accumulator.add(Float64Array.of(first, 2));
  expect([...accumulator.total()]).toEqual([Number.NaN, 6]);
});
