import { expect, test } from "vitest";
import { z } from "zod";
import { decodeContainer, encodeContainer } from "../../shared/formats/container.ts";
import { digestOfJob } from "../../shared/formats/job.ts";
import { kinds } from "../../shared/formats/kinds.ts";
import { decodeModel } from "../../shared/formats/model.ts";
import { parseJob } from "../../shared/job/check.ts";
import { jobSchema } from "../../shared/job/job.ts";

const anything = { ...kinds.summary, schema: z.unknown() };

test("arrays, bytes and keys that look like their mentions come back as they were", () => {
  const content = {
    bytes: Buffer.of(1, 2, 3),
    list: [Float64Array.of(9, -0, 1e-310).subarray(1), Buffer.of(), "é"],
    bounds: { $float64: [0, 1], $$: { $bytes: Float64Array.of(2) } },
  };
  const moved = Buffer.concat([Buffer.of(0), encodeContainer(anything, content)]).subarray(1);
  expect(decodeContainer(anything, moved, "it")).toEqual(content);
});

test("an older version goes through each later upgrade, and a newer one is refused", () => {
  const upgrades = [({ a }) => ({ b: a }), ({ b }) => ({ c: b + 1 })];
  const [first, second] = [0, 1].map((count) => ({ ...anything, upgrades: upgrades.slice(0, count) }));
  const third = { ...anything, upgrades, schema: z.strictObject({ c: z.number() }) };
  const stored = [
    encodeContainer(first, { a: 1 }),
    encodeContainer(second, { b: 1 }),
    encodeContainer(third, { c: 2 }),
  ];
  for (const bytes of stored) expect(decodeContainer(third, bytes, "it")).toEqual({ c: 2 });
  expect(() => decodeContainer(second, stored[2], "it")).toThrow(/newer format 3.*up to format 2. Upgrade/);
});

test("what a later release added is named, with the advice to upgrade", () => {
  const bytes = encodeContainer(anything, { target: "y", colour: "red" });
  expect(() => decodeContainer({ ...anything, schema: jobSchema }, bytes, "it")).toThrow(/colour.*upgrade gaussip/);
});

test("each kind has a letter of its own, and is named where it is given for another", () => {
  expect(new Set(Object.values(kinds).map(({ letter }) => letter)).size).toBe(Object.keys(kinds).length);
  expect(() => decodeModel(encodeContainer(anything, {}), "a.gps")).toThrow("not a gaussip model, but a summary");
});

test("a job's digest follows what was chosen, and neither its order nor the defaults", () => {
  const digest = (options) => digestOfJob(parseJob({ target: "y", ...options }));
  expect(digest({ steps: 0, seed: 1 })).toBe(digest({ seed: 1, steps: 0, method: "vfe", secure: false }));
  const others = [{}, { target: "z" }, { steps: 0 }, { seed: 1 }, { secure: true }, { fix: "noise" }];
  expect(new Set(others.map(digest)).size).toBe(others.length);
});
