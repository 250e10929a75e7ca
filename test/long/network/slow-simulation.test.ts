import { describe, expect, test } from "vitest";
import { Cluster } from "../../../scripts/simulator/cluster.mjs";
import { Ledger } from "../../../scripts/simulator/ledger.mjs";
import { realQueries } from "../../../scripts/simulator/queries.mjs";
import { SlowWorld } from "../../../scripts/simulator/slow-world.mjs";
import { coordinator, nodes } from "../../network/simulated/support.ts";

const { summary } = await realQueries(128);
const names = [..."abc"];
const star = [coordinator, ...nodes(names)];
const each = (rate, delayMs = 100) => ({ up: rate, down: rate, delayMs });
const all = (link) => Object.fromEntries(names.map((name) => [name, link]));

/** By name: the machines, and their links at a rate. */
const layouts = {
  "one slow node": (rate) => [star, { a: each(rate) }],
  "slow nodes": (rate) => [star, all(each(rate))],
  "slow uplinks": (rate) => [star, all({ up: rate })],
  "a slow coordinator": (rate) => [star, { coordinator: each(rate) }],
  "a satellite": (rate) => [star, all(each(rate, 700))],
  "a slow relay": (rate) => [
    [coordinator, { name: "relay", role: "relay", seeds: ["coordinator"] }, ...nodes(names, { seeds: ["relay"] })],
    { relay: each(rate) },
  ],
  "a mesh that copies summaries": (rate) => [[coordinator, ...nodes(names, { electable: true })], all(each(rate))],
};

function begin([machines, links], hasBroker, steps) {
  const cluster = new Cluster(new SlowWorld(1, { links, hasBroker }), machines, { steps });
  cluster.ledger = new Ledger(names, 0, summary);
  for (const machine of cluster.machines) cluster.start(machine);
  return cluster;
}

const noticesIn = ({ machines }) => machines.flatMap(({ notices }) => notices);
const deathsIn = (cluster) => noticesIn(cluster).filter(({ status }) => status === "dead");
const slowLinksIn = (cluster) => noticesIn(cluster).filter(({ message }) => message?.includes("is slow"));

describe.each([
  ["sockets", false],
  ["a broker", true],
])("over %s, with summaries of 68 kB", (_, hasBroker) => {
  const cases = Object.keys(layouts).flatMap((layout) => [30e3, 500e3, 10e6].map((rate) => [layout, rate]));

  test.each(cases)("%s at %d bit/s: nobody is lost, and every sum is whole", async (layout, rate) => {
    const cluster = begin(layouts[layout](rate), hasBroker, 1);
    const { world, machines, sums } = cluster;
    expect(await world.run(3.6e6, () => cluster.outcomes.length > 0 || deathsIn(cluster).length > 0)).toBe(true);
    expect(deathsIn(cluster)).toEqual([]);
    expect(await world.run(60_000, () => machines.every(cluster.hasEnded))).toBe(true);
    expect([...cluster.violations, ...machines.flatMap(({ error }) => error ?? [])]).toEqual([]);
    expect(sums.length).toBeGreaterThan(2);
    expect(sums.map(({ cohort }) => cohort.live.toSorted())).toEqual(sums.map(() => names));
  });

  test("a slow link is named, with its rate, and a fast one is not", async () => {
    const cluster = begin(layouts["one slow node"](100e3), hasBroker, 1);
    await cluster.world.run(300_000, () => cluster.sums.length > 0);
    const rates = slowLinksIn(cluster).map(
      ({ message }) => /to (?:a|coordinator) is slow.* (\d+) kbit/.exec(message)[1],
    );
    expect(rates.length).toBeGreaterThan(0);
    for (const rate of rates) expect(Math.abs(rate - 100)).toBeLessThan(30);
    expect(slowLinksIn({ machines: [cluster.machine("b")] })).toEqual([]);
  });

  test("a fast link is not called slow for being long", async () => {
    const cluster = begin(layouts["a satellite"](10e6), hasBroker, 1);
    expect(await cluster.world.run(300_000, () => cluster.outcomes.length > 0)).toBe(true);
    expect(slowLinksIn(cluster)).toEqual([]);
  });

  test.each([
    ["killed on a fast link", 10e6, true, 5],
    ["cut off on a fast link", 10e6, false, 7],
    ["cut off in the middle of a summary on a slow link", 30e3, false, 15],
  ])("a node that is %s is found dead", async (_name, rate, noticed, seconds) => {
    const cluster = begin([star, { a: each(rate, 10) }], hasBroker, 100);
    const { world } = cluster;
    await world.run(12_000);
    cluster.machine("a").process.kill({ noticed });
    expect(await world.run(1000 * seconds, () => deathsIn(cluster).length > 0)).toBe(true);
    expect(deathsIn(cluster)).toMatchObject([{ name: "a" }]);
  });
});
