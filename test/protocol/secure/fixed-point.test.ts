import fc from "fast-check";
import { expect, test } from "vitest";
import { addWords, FixedPoint } from "../../../protocol/secure/fixed-point.ts";
import { range } from "../../support/data.ts";

const runs = { seed: 1, numRuns: 200 };
const pointFor = (length, span, sites, rows = 0) => new FixedPoint([{ name: "x", length, range: span }], rows, sites);

/** As the words would go over the wire and be added up. Undefined if a site cannot encode its values. */
function through(point, vectors) {
  const lanes = new Float64Array(point.words);
  for (const vector of vectors) {
    const own = new Float64Array(point.words);
    if (point.add(Float64Array.from(vector), own)) return undefined;
    addWords(lanes, new Uint8Array(point.carry(own).buffer));
  }
  return [...point.decode(lanes)];
}

/** Every float64 is a whole multiple of 2⁻¹⁰⁷⁴. */
function exactly(x) {
  const [bits] = new BigUint64Array(Float64Array.of(Math.abs(x)).buffer);
  const [exponent, fraction] = [bits >> 52n, bits & (2n ** 52n - 1n)];
  return BigInt(Math.sign(x)) * (exponent === 0n ? fraction : (fraction + 2n ** 52n) << (exponent - 1n));
}
const magnitude = (x) => (x < 0n ? -x : x);

const signedPowers = (lowest, highest) =>
  fc
    .tuple(fc.integer({ min: lowest, max: highest - 1 }), fc.integer({ min: 1e14, max: 1e15 }), fc.boolean())
    .map(([power, digits, negative]) => (negative ? -1 : 1) * digits * 1e-14 * 10 ** power);

test.each([
  [undefined, -9, 9],
  [undefined, -22, 36],
  ["any", -290, 300],
])("with the range %s, values from 1e%i to 1e%i add to the exact sum's last digit", (span, lowest, highest) => {
  const property = fc.property(fc.array(signedPowers(lowest, highest), { minLength: 2, maxLength: 12 }), (values) => {
    const [total] = through(
      pointFor(1, span, values.length),
      values.map((value) => [value]),
    );
    const exact = values.map(exactly).reduce((a, b) => a + b);
    expect(magnitude(exactly(total) - exact)).toBeLessThanOrEqual(magnitude(exact) >> 52n);
  });
  fc.assert(property, runs);
});

test("large values that cancel leave a small one whole", () => {
  expect(
    through(pointFor(2, undefined, 3), [
      [1e9, -1e30],
      [-1e-9, 1e-9],
      [-1e9, 1e30],
    ]),
  ).toEqual([-1e-9, 1e-9]);
});

test.each([[undefined], ["whole"], ["any"]])("counts come back as exact integers with the range %s", (span) => {
  const property = fc.property(
    fc.array(fc.integer({ min: -(2 ** 49), max: 2 ** 49 }), { minLength: 2, maxLength: 12 }),
    (counts) => {
      const vectors = counts.map((count) => [count]);
      expect(through(pointFor(1, span, counts.length), vectors)).toEqual([counts.reduce((a, b) => a + b)]);
    },
  );
  fc.assert(property, runs);
});

test.each([[undefined], ["whole"], ["any"], [{ perRow: 100 }], [{ perRow: 1e12 }]])(
  "sites near the limit of the range %o give the plain sum or an error",
  (span) => {
    for (const sites of [2, 12, 16, 255]) {
      const point = pointFor(2, span, sites, 1e6);
      const conflict = (x) => point.add(Float64Array.of(0, x), new Float64Array(point.words));
      const limit = 2 ** range(1024).find((power) => conflict(2 ** power));
      const largest = limit * (1 - Number.EPSILON / 2);
      const [up, down] = through(point, range(sites).fill([largest, -largest]));
      expect(up / (sites * largest)).toBeCloseTo(1, 14);
      expect(down / (sites * largest)).toBeCloseTo(-1, 14);
      for (const x of [limit, -limit, Infinity, Number.NaN]) expect(conflict(x)).toBe("x");
    }
  },
);

test("a bounded block takes 64 bits, and more only where those would be too coarse or the bound is unknown", () => {
  const bits = (perRow, rows) => 32 * pointFor(1, { perRow }, 10, rows).words;
  expect([bits(1e3, 1e6), bits(1e10, 1e6), bits(1e30, 1e6), bits(Infinity, 1e6), bits(1e3, 0)]).toEqual([
    64, 128, 256, 256, 256,
  ]);
  for (const perRow of [1e-60, 1, 1e4, 1e8, 1e20]) {
    const point = pointFor(2, { perRow }, 10, 1000);
    const [small, bound] = through(point, [[perRow / 3, -1000 * perRow]]);
    expect(Math.abs(small - perRow / 3)).toBeLessThan(1e-9);
    expect(Math.abs(bound + 1000 * perRow)).toBeLessThan(1e-9);
  }
});

test("words are read wherever they lie in a message", () => {
  const lanes = new Float64Array(2);
  addWords(lanes, Buffer.from([9, 1, 0, 0, 0, 255, 255, 255, 255]).subarray(1), -1);
  expect([...lanes]).toEqual([-1, 1 - 2 ** 32]);
});
