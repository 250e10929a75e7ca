import { expect, test } from "vitest";
import { GaussipError } from "#built/shared/errors.js";
import { begin, coordinator, nodes } from "./support.ts";

async function withLatecomer(traits, lost = []) {
  const late = { seeds: ["coordinator"], late: true, ...traits };
  const cluster = begin([coordinator, ...nodes("abc", { listens: true }), late], { steps: 40, policy: { nodes: 3 } });
  await cluster.atStep(3);
  cluster.kill(...lost);
  cluster.start(cluster.machines.at(-1));
  await cluster.toEnd();
  return Object.assign(cluster, { latecomer: cluster.machines.at(-1) });
}

test("a late node joins through any member", async () => {
  const cluster = await withLatecomer({ name: "d", seeds: ["b"] });
  expect(cluster.cohort().live).toEqual(["a", "b", "c", "d"]);
});

test("a late node's bad input ends that node alone", async () => {
  const error = new GaussipError("input", 'the cell "secret"', { publicMessage: "a cell" });
  const cluster = await withLatecomer({ name: "d", answer: () => Promise.reject(error) });
  expect(cluster.latecomer.error).toMatchObject({ code: "input", message: 'Node d: the cell "secret"' });
  expect(cluster.said("coordinator")).toContain("Node d: a cell");
  expect(cluster.cohort()).toEqual({ live: ["a", "b", "c"], standIns: [], dropped: [] });
});

test("a node that restarts on another port rejoins", async () => {
  const cluster = await withLatecomer({ name: "c", listens: true, port: 1 }, ["c"]);
  expect(cluster.cohort()).toEqual({ live: ["a", "b", "c"], standIns: [], dropped: [] });
});

test("rows that return under a new name are not also stood in for", async () => {
  const cluster = await withLatecomer({ name: "d", fingerprint: "rows of c" }, ["c"]);
  expect(cluster.cohort()).toEqual({ live: ["a", "b", "d"], standIns: [], dropped: [] });
});

test("a node that returns with other rows is refused", async () => {
  const cluster = await withLatecomer({ name: "c", fingerprint: "other rows" }, ["c"]);
  expect(cluster.latecomer.error.message).toMatch(/rows of c are not those that this fit began with/);
  expect(cluster.cohort().standIns).toEqual(["c"]);
});

test.each(["coordinator", "a", "c"])("a second live node of one name, joining through %s, is refused", async (seed) => {
  const cluster = await withLatecomer({ name: "c", seeds: [seed] });
  expect(cluster.latecomer.error.message).toMatch(/already named c/);
  expect(cluster.machine("c").error).toBeUndefined();
  expect(cluster.sums.every(({ cohort }) => cohort.live.length === 3)).toBe(true);
});

test("of two that claim a name at once, through different seeds, one stays", async () => {
  const twins = [..."ab"].map((seed) => ({ name: "c", seeds: [seed], late: true }));
  const cluster = begin([coordinator, ...nodes("ab", { listens: true }), ...twins], { steps: 50 });
  await cluster.world.run(3000);
  for (const twin of cluster.machines.slice(3)) cluster.start(twin);
  await cluster.toEnd();
  expect(cluster.machines.filter(({ error }) => error).map(({ name }) => name)).toEqual(["c"]);
  expect(cluster.cohort().live).toEqual(["a", "b", "c"]);
});

test("a node that was given another job says so", async () => {
  const cluster = await withLatecomer({ name: "d", electable: true, hasJob: true, job: "other" });
  expect(cluster.latecomer.error).toMatchObject({
    code: "input",
    message: expect.stringMatching(/other job options/),
  });
});
