import { existsSync } from "node:fs";
import { expect, it } from "vitest";
import { commandIn } from "../../cli/support.ts";
import { expectKept, ofProcesses } from "../../public-api/promised.ts";
import { scratch } from "../../support/data.ts";

const gaussip = commandIn(scratch()());

it("runs the demo on four node processes", async () => {
  const { out, err, status } = await gaussip(["demo", "--json"]);
  expect(status).toBe(0);
  expect(new Set(err.match(/process \d+/g)).size).toBe(4);
  expectKept("the JSON of demo", ofProcesses.demo, Object.keys(JSON.parse(out)));
  const { nodes, rows, scores, regions, out: model } = JSON.parse(out);
  expect({ nodes, rows, regions: regions.length, exists: existsSync(model) }).toEqual({
    nodes: 4,
    rows: 5326,
    regions: 4,
    exists: true,
  });
  expect(scores.rmse).toBeLessThanOrEqual(0.34);
  expect(scores.coverage95).toBeGreaterThanOrEqual(0.92);
  expect(scores.coverage95).toBeLessThanOrEqual(0.99);
}, 240_000);
