import { expect } from "vitest";
import { encodeTile } from "../../shared/encoding.ts";
import { clippedGram, releaseWidth, sensitivity } from "../../shared/engines/features/privacy/release.ts";
import { features } from "../../shared/engines/list.ts";
import { parseJob } from "../../shared/job/check.ts";
import { indices } from "../../shared/numerics/vectors.ts";
import { queryWithoutNetwork } from "../../training/index.ts";
import { inlineHost } from "../support/inline.ts";
import { rowsOf } from "./dishonest.ts";

export const privateJob = {
  target: "y",
  basis: "spline",
  features: 8,
  bounds: "x=0:10,y=-1:1",
  epsilon: 1,
  delta: 1e-6,
  steps: 0,
};
export const budget = { maxEpsilon: 10, maxDelta: 1e-4 };

export const releaseQuery = (changes = {}) =>
  queryWithoutNetwork(
    parseJob({ ...privateJob, ...changes }),
    features.oneRound,
    inlineHost([rowsOf("a")]).shards,
    () => {},
  );

/** Its 5,000 entries measure a variance to 2%. */
export const wideQuery = (colluders = 1) => ({ ...releaseQuery({ features: 98 }), colluders });

/** At ε = 1 and δ = 1e-6, by Balle and Wang's formula. */
const neededScale = 4.2247;

/**
 * Takes the sites' exact sums from a total, and holds the variance that is left to `expected` times what ε needs. It
 * fails by chance less than once in a million runs.
 */
export function expectNoise(query, { among, total }, expected) {
  const tiles = among.map((name) => {
    const { x, y } = rowsOf(name);
    return encodeTile(
      query.frame,
      { values: Float64Array.from(x.flatMap((at, i) => [at, y[i]])), width: 2 },
      indices(0, x.length),
    );
  });
  const exact = clippedGram(query, tiles);
  let [squares, at] = [0, 0];
  for (let i = 0; i < releaseWidth(query); i++)
    for (let j = 0; j <= i; j++, at++) squares += (i === j ? 1 : 2) * (total[at] - exact[at]) ** 2;
  const needed = (neededScale * sensitivity(query)) ** 2;
  const measured = squares / at / needed;
  expect(Math.abs(measured / expected - 1)).toBeLessThan(0.11);
  // The posterior reads the variance from the total's last entry.
  expect((2 * total.at(-1)) / needed).toBeCloseTo(expected, 3);
}

export const each = (names, options) => Object.fromEntries([...names].map((name) => [name, options]));
