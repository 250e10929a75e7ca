import fc from "fast-check";
import { expect, test } from "vitest";
import { jsonLine } from "../../cli/invoke.ts";
import { range } from "../support/data.ts";

test("the pieces are what JSON.stringify gives", () => {
  const sameAsWhole = (value) => [...jsonLine({ value })].join("") === `${JSON.stringify({ value })}\n`;
  fc.assert(fc.property(fc.anything({ withDate: true, withNullPrototype: true }), sameAsWhole), { seed: 1 });
});

test("no piece holds much of a large matrix", () => {
  const posterior = { covariance: range(500).map((i) => range(500).map((j) => Math.sin(i * j))) };
  const pieces = [...jsonLine({ others: [{ posterior }] })];
  expect(Math.max(...pieces.map(({ length }) => length))).toBeLessThan(pieces.join("").length / 4);
  expect(pieces.join("") === `${JSON.stringify({ others: [{ posterior }] })}\n`).toBe(true);
});
