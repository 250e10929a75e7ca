import { expect, test } from "vitest";
import { Rows } from "../../shared/rows.ts";
import { hasLevelled } from "../../training/descent.ts";
import { columnsOf, range, sample } from "../support/data.ts";
import { prepare } from "../support/inline.ts";

const { frame } = (await prepare([columnsOf(sample(40, 1))], { inducing: 3 })).spec;
const [rows, width] = [20_000, 4];
const values = Float64Array.from({ length: rows * width }, (_, cell) => Math.floor(cell / width));

/** The numbers of the rows that three parts visit, and how often they read the store. */
function visit(scope, store) {
  let reads = 0;
  const read = (start, end) => {
    reads++;
    return values.subarray(start * width, end * width);
  };
  const stored = { shard: "", rows, width, segmentRows: 1024, missing: [0, 0, 0, 0], read, ...store };
  const visited = [];
  for (const index of range(3)) {
    for (const { x } of new Rows(stored, { index, count: 3 }, { frame, ...scope }).tiles(50)) {
      visited.push(...range(x.rows).map((i) => Math.round(x.get(i, 0) + frame.inputs[0].center[0])));
    }
  }
  return { visited, reads };
}

const byDefinition = (fraction, phase = 0) =>
  range(rows).filter((row) => (row * 0.6180339887498949 + phase) % 1 < fraction);

test("a thin sample is read once where memory allows, and holds the same rows either way", () => {
  const roomy = { key: "roomy", spareBytes: 1e6 };
  expect(visit({ fraction: 0.01 }, roomy).visited).toEqual(byDefinition(0.01));
  expect(visit({ fraction: 0.01 }, roomy)).toEqual({ visited: byDefinition(0.01), reads: 0 });
  expect(visit({ fraction: 0.04 }, roomy).visited).toEqual(byDefinition(0.04));
  expect(visit({ fraction: 0.01, phase: 0.3 }, roomy).visited).toEqual(byDefinition(0.01, 0.3));

  const tight = { key: "tight", spareBytes: 0 };
  const first = visit({ fraction: 0.01 }, tight);
  expect(first.visited).toEqual(byDefinition(0.01));
  expect(visit({ fraction: 0.01 }, tight)).toEqual(first);
});

test("a gathered sample keeps to its side of a holdout", () => {
  const store = { key: "held", spareBytes: 1e6 };
  const scope = { frame: { ...frame, holdout: { fraction: 0.3, seed: 1 } } };
  const inSample = new Set(byDefinition(0.05));
  const sides = [false, true].map((heldOut) => {
    const { visited } = visit({ ...scope, heldOut, fraction: 0.05 }, store);
    const all = visit({ ...scope, heldOut, fraction: 1 }, store).visited;
    expect(visited).toEqual(all.filter((row) => inSample.has(row)));
    return visited.length / inSample.size;
  });
  expect(sides).toEqual([expect.closeTo(0.7, 1), expect.closeTo(0.3, 1)]);
});

test("what is kept counts with its key, so that empty samples cannot pile up", () => {
  const store = { key: "k".repeat(1000), spareBytes: 1000 };
  visit({ fraction: 1e-9 }, store);
  expect(visit({ fraction: 1e-9 }, store).reads).toBeGreaterThan(0);
});

test("a stage ends after two flat steps only if the sample before it was large", () => {
  const curve = (sampled, gain) => [
    { rows: sampled, objective: 0 },
    ...range(3).map((step) => ({ rows: 4 * sampled, objective: 4 * sampled * gain * step })),
  ];
  expect(hasLevelled(curve(1e6, 1e-5), 1, 1000)).toBe(true);
  expect(hasLevelled(curve(1e6, 1e-3), 1, 1000)).toBe(false);
  expect(hasLevelled(curve(1e5, 1e-5), 1, 1000)).toBe(false);
  expect(hasLevelled(curve(1e6, 1e-5).slice(1), 0, 1000)).toBe(false);
});
