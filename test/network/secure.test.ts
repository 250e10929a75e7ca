import { describe, expect, test } from "vitest";
import { GaussipError } from "#built/shared/errors.js";
import { Cluster } from "../../scripts/simulator/cluster.mjs";
import { World } from "../../scripts/simulator/world.mjs";
import { rosterRules } from "../protocol/secure/support.ts";

// The simulator's ledger checks that every total counts exactly the cohort that it is reported with.

const coordinator = { name: "coordinator", role: "coordinator" };
const consent = { allowsDrop: true, smallestCohort: 2 };
const nodes = (names, traits = (_name) => ({})) =>
  [...names].map((name) => ({ name, seeds: ["coordinator"], ...traits(name) }));

function begin(machines, { policy = {}, ...options } = {}) {
  const world = new World(1);
  const secure = { secure: true, onLoss: "wait", replicas: 0, ...policy };
  const cluster = new Cluster(world, machines, { steps: 3, policy: secure, ...options });
  for (const machine of cluster.machines) if (!machine.late) cluster.start(machine);
  const until = async (condition) => {
    expect(await world.run(900_000, condition)).toBe(true);
    expect(cluster.violations).toEqual([]);
  };
  /** Every message that a machine sends from now on. It dies, unnoticed, rather than send one that is `fatal`. */
  function watch(name, fatal = (_message) => false) {
    const { process } = cluster.machine(name);
    const [send, sent] = [process.messenger.send, []];
    process.messenger.send = (routes, envelope) => {
      if (fatal(envelope.message)) return process.kill({ noticed: false });
      sent.push(envelope.message);
      send(routes, envelope);
    };
    return sent;
  }
  const said = (name) =>
    cluster
      .machine(name)
      .notices.map(({ message }) => message)
      .join("\n");
  return Object.assign(cluster, {
    until,
    watch,
    said,
    atStep: (step) => until(() => cluster.step >= step),
    toEnd: () => until(() => cluster.machines.every(({ process }) => !process?.alive)),
    dieAt: (phase, names) => [...names].map((name) => watch(name, ({ reply }) => reply?.phase === phase)),
    cohorts: () => [...new Set(cluster.sums.map(({ cohort }) => cohort.live.join("")))],
  });
}

describe("with consent", () => {
  const six = nodes("abcdef", () => ({ rules: consent }));

  test.each(["keys", "share", "mask", "unmask"])("a third of the nodes can die at the phase %s", async (phase) => {
    const cluster = begin([coordinator, ...six], { steps: 2, policy: { onLoss: "drop" } });
    await cluster.atStep(1);
    const before = cluster.sums.length;
    cluster.dieAt(phase, "be");
    await cluster.toEnd();
    expect(cluster.sums[before].cohort.live.join("")).toBe(phase === "unmask" ? "abcdef" : "acdf");
    expect(cluster.outcomes[0].cohort).toEqual({ live: [..."acdf"], standIns: [], dropped: [..."be"] });
  });

  test("below the threshold nothing is unmasked, and the job waits for a node to return", async () => {
    const cluster = begin([coordinator, ...six], { steps: 2, policy: { onLoss: "drop", minNodes: 2 } });
    await cluster.atStep(1);
    const sent = cluster.watch("a");
    cluster.dieAt("mask", "bef");
    await cluster.until(() => /4 nodes are needed \(--secure\) and 3 are here/.test(cluster.said("coordinator")));
    expect(sent.flatMap(({ reply }) => reply?.phase ?? []).at(-1)).toBe("mask");
    cluster.start(cluster.machine("e"));
    await cluster.toEnd();
    expect(cluster.cohorts()).toEqual(["abcdef", "acde"]);
  });

  test("sites with a roster confirm the survivors, and outlast a death while they do", async () => {
    const rules = rosterRules([..."abcd"]);
    const sites = nodes("abcd", (name) => ({ rules: { ...consent, ...rules(name) } }));
    const cluster = begin([coordinator, ...sites], { steps: 2, policy: { onLoss: "drop" } });
    await cluster.atStep(1);
    cluster.dieAt("confirm", "c");
    await cluster.toEnd();
    expect(cluster.cohorts()).toEqual(["abcd", "abd"]);
  });
});

test("without consent, --on-loss drop is refused, and both ends name the rule", async () => {
  const sites = nodes("abc", (name) => ({ rules: { ...consent, allowsDrop: name !== "b" } }));
  const cluster = begin([coordinator, ...sites], { policy: { onLoss: "drop" } });
  await cluster.toEnd();
  for (const name of ["coordinator", "b"]) expect(cluster.machine(name).error.message).toMatch(/Node b.*allow-drop/);
  expect(cluster.sums).toEqual([]);
});

test("the job waits for a lost node, turns a newcomer away, and keeps no summary anywhere", async () => {
  const sites = nodes("abcz", (name) => ({ listens: true, hasState: true, late: name === "z" }));
  const cluster = begin([{ ...coordinator, hasState: true }, ...sites], { policy: { nodes: 3 } });
  await cluster.until(() => cluster.machine("a").process.messenger !== undefined);
  const sent = cluster.watch("a");
  await cluster.atStep(1);
  cluster.dieAt("mask", "b");
  await cluster.until(() => /b must return/.test(cluster.said("coordinator")));
  cluster.start(cluster.machine("z"));
  await cluster.until(() => cluster.machine("z").ended);
  expect(cluster.machine("z").error.message).toMatch(/z cannot join/);
  cluster.start(cluster.machine("b"));
  await cluster.toEnd();
  expect(cluster.outcomes).toHaveLength(1);
  expect(cluster.cohorts()).toEqual(["abc"]);
  expect(sent.filter(({ kind }) => ["part", "summary", "holding"].includes(kind))).toEqual([]);
  expect(cluster.machines.flatMap(({ disk }) => [...disk.keys()]).filter((key) => /summary/.test(key))).toEqual([]);
});

test("a node's numerical error ends that sum before anything is unmasked, even with consent", async () => {
  let calls = 0;
  const answer = (reply) => (++calls === 1 ? Promise.reject(new GaussipError("numerical", "No.")) : reply);
  const cluster = begin(
    [coordinator, ...nodes("abc", (name) => ({ rules: consent, ...(name === "c" && { answer }) }))],
    {
      steps: 1,
      policy: { onLoss: "drop" },
    },
  );
  await cluster.until(() => cluster.machine("a").process.messenger !== undefined);
  const sent = cluster.watch("a");
  await cluster.toEnd();
  expect(sent.flatMap(({ reply }) => reply?.phase ?? []).slice(0, 4)).toEqual(["keys", "share", "mask", "keys"]);
  expect(cluster.cohorts()).toEqual(["abc"]);
});

test("an elected successor goes on securely, through loss, repetition and reordering", async () => {
  const sites = nodes("abc", () => ({ electable: true, seeds: ["coordinator", "a"] }));
  const cluster = begin([coordinator, ...sites], { steps: 4, tuning: { inFlightBytes: 1 } });
  Object.assign(cluster.world.weather, { loss: 0.05, duplication: 0.1, jitterMs: 500 });
  await cluster.atStep(1);
  const sent = cluster.watch("c");
  cluster.machine("coordinator").process.kill({ noticed: false });
  await cluster.toEnd();
  expect(cluster.outcomes[0].term).toBeGreaterThan(1);
  expect(cluster.cohorts()).toEqual(["abc"]);
  expect(sent.filter(({ kind }) => kind === "part")).toEqual([]);
});

test("a relay is turned away with the reason before any node has come, and the job goes on", async () => {
  const relay = { name: "gate", role: "relay", seeds: ["coordinator"] };
  const cluster = begin([coordinator, relay, ...nodes("abc", () => ({ late: true }))], { policy: { nodes: 3 } });
  await cluster.until(() => cluster.machine("gate").error !== undefined);
  expect(cluster.machine("gate").error).toMatchObject({ code: "input", message: expect.stringMatching(/--secure/) });
  expect(cluster.said("coordinator")).toMatch(/Turned gate away/);
  for (const name of "abc") cluster.start(cluster.machine(name));
  await cluster.toEnd();
  expect(cluster.machine("coordinator").outcome).toBeDefined();
});
