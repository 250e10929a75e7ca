import { expect, test } from "vitest";
import { begin, coordinator, nodes } from "./support.ts";

const relay = (name, seeds = ["coordinator"]) => ({ name, role: "relay", seeds });
const sites = () => [
  coordinator,
  relay("r"),
  relay("s"),
  ...nodes("ab", { seeds: ["r", "s"] }),
  ...nodes("cde", { seeds: ["s"] }),
];

test("the coordinator's traffic follows its fan-in", async () => {
  async function bytesPerSum(count) {
    const names = Array.from({ length: 24 }, (_, i) => `n${i}`);
    const machines = names.map((name, i) => ({ name, seeds: ["r"], late: i >= count }));
    const cluster = begin([coordinator, relay("r"), ...machines], { steps: 30, policy: { nodes: count } });
    cluster.world.countsBytes = true;
    await cluster.atStep(15);
    const { traffic } = cluster.machine("coordinator").process.router;
    const [bytes, sums] = [traffic.received, cluster.sums.length];
    await cluster.atStep(29);
    return (traffic.received - bytes) / (cluster.sums.length - sums);
  }
  expect(await bytesPerSum(24)).toBeLessThan(1.5 * (await bytesPerSum(3)));
});

test("a relay supplies the summary of its lost child", async () => {
  const cluster = begin(sites(), { policy: { replicas: 0 } });
  await cluster.atStep(3);
  cluster.kill("d");
  await cluster.toEnd();
  expect(cluster.cohort()).toEqual({ live: ["a", "b", "c", "e"], standIns: ["d"], dropped: [] });
});

test("a relay's total stands in for a whole site", async () => {
  const cluster = begin(sites(), { policy: { replicas: 0 } });
  await cluster.atStep(5);
  cluster.kill("r", "a", "b");
  await cluster.toEnd();
  expect(cluster.cohort().standIns).toEqual(["a", "b"]);
});

test("the children of a dead relay move to their next seed, or else to the coordinator", async () => {
  const cluster = begin(sites(), { steps: 60 });
  const parent = (name) => cluster.machine(name).notices.findLast(({ event }) => event === "attached").parent;
  await cluster.atStep(3);
  expect(parent("a")).toBe("r");
  cluster.kill("r");
  await cluster.until(() => parent("a") === "s", 15);
  cluster.kill("s");
  await cluster.toEnd();
  expect(parent("c")).toBe("coordinator");
  expect(cluster.cohort().live).toHaveLength(5);
});

test.each([
  ["in a chain", ["coordinator"]],
  ["that name each other", ["s", "coordinator"]],
])("relays %s pass every shard up", async (_, seeds) => {
  const cluster = begin(
    [
      coordinator,
      relay("r", seeds),
      relay("s", ["r"]),
      ...nodes("a", { seeds: ["r"] }),
      ...nodes("bc", { seeds: ["s"] }),
    ],
    { steps: 30 },
  );
  await cluster.toEnd();
  expect(cluster.cohort().live).toEqual(["a", "b", "c"]);
});
