import { describe, expect, test } from "vitest";
import { simulate } from "../../scripts/simulator/scenario.mjs";
import { range } from "../support/data.ts";
import { checkStorms } from "./simulated/storms.ts";

test("twenty storms: rows count once, terms have one leader, fits end", () => checkStorms(range(20)));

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
describe("jobs and versions", () => import("./simulated/jobs.ts"));
describe("restarts", () => import("./simulated/restarts.ts"));
