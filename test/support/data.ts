import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, expect } from "vitest";
import { seededRandom, standardNormal } from "../../shared/numerics/random.ts";

export const range = (count) => Array.from({ length: count }, (_, i) => i);

export function normals(seed) {
  const random = seededRandom(seed);
  return () => standardNormal(random);
}

export const names = ["a", "b", "c"];

/** Three inputs in unequal units and away from zero, and a smooth, noisy target. */
export function sample(count, seed) {
  const normal = normals(seed);
  const x = range(count).map(() => [normal(), 30 + 5 * normal(), -2 + 0.3 * normal()]);
  const y = x.map(([a, b, c]) => 4 + 2 * Math.sin(2 * a) + 0.1 * (b - 30) + 3 * (c + 2) * a + 0.3 * normal());
  return { x, y };
}

export const columnsOf = ({ x, y = undefined }, inputs = names) => ({
  ...Object.fromEntries(inputs.map((name, d) => [name, x.map((row) => row[d])])),
  ...(y && { y }),
});

export const pick = ({ x, y }, keep) => ({ x: x.filter((_, i) => keep(i)), y: y.filter((_, i) => keep(i)) });

export function csvOf(columns) {
  const [first] = Object.values(columns);
  const lines = range(first.length).map((row) => Object.values(columns).map((column) => column[row]));
  return [Object.keys(columns), ...lines].map((cells) => `${cells.join(",")}\n`).join("");
}

/** A folder that goes when the test file ends. Returns a function that names, and perhaps writes, a file in it. */
export function scratch() {
  const folder = mkdtempSync(join(tmpdir(), "gaussip-test-"));
  afterAll(() => rmSync(folder, { recursive: true, force: true }));
  return (name = "", content = undefined) => {
    if (content !== undefined) writeFileSync(join(folder, name), content);
    return join(folder, name);
  };
}

/** Relative to the largest expected value, or to 1. */
export function expectClose(actual, expected, tolerance) {
  const [got, wanted] = [actual, expected].map((values) =>
    typeof values === "number" ? [values] : Array.from(values),
  );
  expect(got.length).toBe(wanted.length);
  const scale = wanted.reduce((largest, value) => Math.max(largest, Math.abs(value)), 1);
  const error = got.reduce((largest, value, i) => Math.max(largest, Math.abs(value - wanted[i])), 0);
  expect(error / scale).toBeLessThanOrEqual(tolerance);
}
