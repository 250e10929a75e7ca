import { expect, test } from "vitest";
import { realQueries } from "../../scripts/simulator/queries.mjs";
import { specSchema } from "../../shared/engines/index.ts";
import { withFinerBasis } from "../../shared/engines/inducing/points/finer-basis.ts";

const { spec } = (await realQueries(3)).summary;
const withPoints = (points) => ({
  ...spec,
  basis: { ...spec.basis, size: points.length, points: Float64Array.from(points) },
});

test("the points stay, and new ones fill the widest gaps without repeating any", () => {
  const finer = specSchema.parse(withFinerBasis(withPoints([0, 2, 10])));
  expect([...finer.basis.points]).toEqual([0, 2, 10, 5, 1, 6]);
  expect([...withFinerBasis(withPoints([0, 2])).basis.points]).toEqual([0, 2, 1]);
});

test("a basis of one point, or of very many, is not refined", () => {
  for (const size of [1, 513]) expect(withFinerBasis(withPoints([...Array(size).keys()]))).toBeUndefined();
});
