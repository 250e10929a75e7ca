import { describe, expect, test } from "vitest";
import { simulate } from "../../scripts/simulator/scenario.mjs";
import { range } from "../support/data.ts";

test.each([0, 50, 100, 150])(
  "fifty storms from seed %i: rows count once, terms have one leader, fits end",
  async (first) => {
    const runs = [];
    for (const seed of range(50).map((i) => first + i)) {
      const failure = (cause) =>
        new Error(`${cause.message}\nReplay: node scripts/simulate.mjs --replay ${seed}`, { cause });
      runs.push(await simulate(seed).catch((cause) => Promise.reject(failure(cause))));
    }
    for (const hardship of ["failovers", "resumed", "standIns"])
      expect(
        runs.some((run) => run[hardship]),
        hardship,
      ).toBe(true);
  },
);

test("a seed replays to the letter", async () => {
  const transcript = async () => {
    const lines = [];
    await simulate(7, (...line) => lines.push(JSON.stringify(line)));
    return lines;
  };
  const first = await transcript();
  expect(first.length).toBeGreaterThan(20);
  expect(await transcript()).toEqual(first);
});

test("a node greets its seed again, though a dead holder of that address answered last", async () => {
  expect((await simulate(1674)).sums).toBeGreaterThan(0);
});

// Here, after the storms, the protocol's code is compiled already. In workers of their own these take four times as long.
describe("faults", () => import("./simulated/faults.ts"));
describe("joining", () => import("./simulated/joining.ts"));
describe("failover", () => import("./simulated/failover.ts"));
describe("relays", () => import("./simulated/relays.ts"));
