import { expect, test } from "vitest";
import { begin, coordinator, nodes } from "./support.ts";

const mesh = (names) => nodes(names, { electable: true, hasJob: true, seeds: ["a", "c"] });

test("the longest-lived node takes over from the checkpoint, and a replica stands in for the node lost with the coordinator", async () => {
  const machines = [
    coordinator,
    ...nodes("ac", { electable: true }),
    ...nodes("b", { electable: true, lifetimeHours: 99 }),
  ];
  const cluster = begin(machines);
  await cluster.atStep(5);
  cluster.kill("coordinator", "c");
  await cluster.toEnd();
  expect(cluster.machine("a").outcome).toEqual(cluster.machine("b").outcome);
  expect(cluster.machine("a").outcome).toMatchObject({ leader: "b", cohort: { live: ["a", "b"], standIns: ["c"] } });
  expect(cluster.machine("a").outcome.resumedAt).toBeGreaterThanOrEqual(4);
});

test("with no replicas, that node is dropped", async () => {
  const cluster = begin([coordinator, ...nodes("abc", { electable: true })], { policy: { replicas: 0 } });
  await cluster.atStep(5);
  cluster.kill("coordinator", "c");
  await cluster.toEnd();
  expect(cluster.cohort().dropped).toEqual(["c"]);
});

test("a restarted coordinator finds a lost node's summary in its state", async () => {
  const cluster = begin([{ ...coordinator, hasState: true }, ...nodes("abc")]);
  await cluster.atStep(5);
  cluster.kill("coordinator", "c");
  cluster.start(cluster.machine("coordinator"));
  await cluster.toEnd();
  expect(cluster.outcomes).toMatchObject([{ resumedAt: 5, cohort: { standIns: ["c"] } }]);
});

test("a minority elects nobody, whatever --min-nodes says", async () => {
  const cluster = begin([coordinator, ...nodes("abc", { electable: true })], { policy: { minNodes: 1 } });
  await cluster.atStep(3);
  cluster.kill("coordinator", "b", "c");
  await cluster.world.run(120_000);
  expect(new Set(cluster.sums.map(({ leader }) => leader))).toEqual(new Set(["coordinator"]));
  expect(cluster.said("a")).toMatch(/Waiting for enough voters/);
});

test("a coordinator with a quorum finishes though its voters are dead", async () => {
  const cluster = begin([coordinator, ...nodes("ab"), ...nodes("c", { electable: true })]);
  await cluster.atStep(3);
  cluster.kill("c");
  await cluster.toEnd();
  expect(cluster.cohort().standIns).toEqual(["c"]);
  expect(cluster.said("coordinator")).toMatch(/Most voters are lost.*another model/);
});

test("four nodes split two and two both wait, and become one cluster again by themselves", async () => {
  const cluster = begin(mesh("abcd"), { steps: 40 });
  await cluster.atStep(3);
  cluster.split(["a", "d"]);
  await cluster.world.run(1000);
  const sums = cluster.sums.length;
  await cluster.world.run(120_000);
  expect(cluster.machine("a").process.peer.table.live()).toHaveLength(1);
  expect(cluster.sums).toHaveLength(sums);
  cluster.split([]);
  await cluster.toEnd();
  for (const { outcome } of cluster.machines) expect(outcome).toEqual(cluster.machine("a").outcome);
  expect(cluster.cohort().live).toEqual(["a", "b", "c", "d"]);
});

test("a leader that was cut off is fenced off, and gets its successor's model", async () => {
  const cluster = begin(mesh("abc"), { steps: 60 });
  await cluster.atStep(3);
  const { leader } = cluster.sums[0];
  cluster.split([leader]);
  await cluster.atStep(10);
  cluster.split([]);
  const sums = cluster.sums.length;
  await cluster.toEnd();
  expect(cluster.sums.slice(sums).some((sum) => sum.leader === leader)).toBe(false);
  expect(cluster.machine(leader).outcome.cohort.live).toEqual(["a", "b", "c"]);
});

test("a leader that dies with the model written leaves its successor to announce that same model", async () => {
  const cluster = begin(mesh("abc"));
  const { machines, world } = cluster;
  cluster.outcomes.push = (outcome) => {
    if (Array.prototype.push.call(cluster.outcomes, outcome) === 1) cluster.kill(outcome.leader);
  };
  await world.run(120_000);
  expect(machines[0].outcome).toBeDefined();
  for (const { outcome } of machines) expect(outcome).toEqual(machines[0].outcome);
});

test("a coordinator that is stopped with no way to go on releases its nodes", async () => {
  const cluster = begin([coordinator, ...nodes("ab")]);
  await cluster.atStep(3);
  cluster.machine("coordinator").interrupt.abort();
  await cluster.toEnd(2);
  expect(cluster.machine("a").error.message).toMatch(/was stopped/);
});
