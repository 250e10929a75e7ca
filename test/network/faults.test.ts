import { describe, expect, test } from "vitest";
import { GaussipError } from "#built/shared/errors.js";
import { Cluster } from "../../scripts/simulator/cluster.mjs";
import { World } from "../../scripts/simulator/world.mjs";

const coordinator = { name: "coordinator", role: "coordinator" };
const nodes = (names, traits = {}) => [...names].map((name) => ({ name, seeds: ["coordinator"], ...traits }));
const mesh = (names) => nodes(names, { electable: true, hasJob: true, seeds: ["a", "c"] });
const never = () => new Promise(() => {});

/** Starts every machine that is not `late`, in virtual time. */
function begin(machines, options = {}) {
  const world = new World(1);
  const cluster = new Cluster(world, machines, { steps: 12, ...options });
  for (const machine of cluster.machines) if (!machine.late) cluster.start(machine);
  const until = async (condition, seconds = 300) => {
    expect(await world.run(1000 * seconds, condition)).toBe(true);
    expect(cluster.violations).toEqual([]);
  };
  return Object.assign(cluster, {
    until,
    atStep: (step) => until(() => cluster.step >= step),
    toEnd: (seconds) => until(() => cluster.machines.every(({ process }) => !process?.alive), seconds),
    kill: (...names) => names.map((name) => cluster.machine(name).process.kill({ noticed: false })),
    split(names) {
      world.weather.cut = (from, to) => names.includes(from) !== names.includes(to);
    },
    said: (name) =>
      cluster
        .machine(name)
        .notices.map(({ message }) => message)
        .join("\n"),
    cohort: () => cluster.outcomes[0].cohort,
  });
}

/** Answers well until the given call, and from then on as `spoil` says. */
function fromCall(first, spoil) {
  let calls = 0;
  return (reply, process) => (++calls < first ? reply : spoil(reply, process, calls - first));
}

describe("a bad reply", () => {
  const spoilers = [
    ["has the wrong size", (reply) => reply.subarray(1), /numbers, not/],
    ["holds a NaN", (reply) => reply.with(1, Number.NaN), /not finite/],
    ["fails its query's check", (reply) => reply.with(0, -5), /negative diagonal/],
  ];

  test.each(spoilers)("that %s is rejected by name, and the fit goes on", async (_, spoil, reason) => {
    const cluster = begin([coordinator, ...nodes("ab"), ...nodes("c", { answer: fromCall(8, spoil) })]);
    await cluster.toEnd();
    expect(cluster.said("coordinator")).toMatch(/c sent a reply that was rejected/);
    expect(cluster.machine("c").error).toMatchObject({ code: "protocol", message: expect.stringMatching(reason) });
    expect(cluster.cohort()).toEqual({ live: ["a", "b"], standIns: ["c"], dropped: [] });
  });

  test("that costs the quorum ends the fit at once", async () => {
    const cluster = begin([coordinator, ...nodes("a"), ...nodes("b", { answer: spoilers[1][1] })]);
    await cluster.toEnd(10);
    expect(cluster.machine("coordinator").error.message).toMatch(/b sent a reply that was rejected.*--min-nodes/);
  });
});

describe("slow and dead", () => {
  test("a node that computes for many times the suspicion timeout is waited for", async () => {
    const answer = fromCall(5, (reply, process, calls) =>
      calls > 0 ? reply : process.sleep(60_000).then(() => reply),
    );
    const cluster = begin([coordinator, ...nodes("ab"), ...nodes("c", { answer })]);
    await cluster.toEnd();
    expect(cluster.world.nowMs).toBeGreaterThan(60_000);
    expect(cluster.sums.every(({ cohort }) => cohort.live.length === 3)).toBe(true);
    expect(cluster.machine("coordinator").notices.filter(({ status }) => status === "suspect")).toEqual([]);
  });

  test("a node that answers probes but never the query is given up at the deadline, and holds up no more rounds", async () => {
    const cluster = begin([coordinator, ...nodes("ab"), ...nodes("c", { answer: fromCall(8, never) })], {
      policy: { roundTimeoutMs: 30_000 },
    });
    await cluster.toEnd(55);
    expect(cluster.world.nowMs).toBeGreaterThan(30_000);
    expect(cluster.said("coordinator")).toMatch(/c did not answer within the --round-timeout of 30 s/);
    expect(cluster.cohort().standIns).toEqual(["c"]);
  });

  test.each([false, true])(
    "a frozen node (listening: %s) is dead within 10 s, and counts again once it thaws",
    async (listens) => {
      const cluster = begin([coordinator, ...nodes("abc", { listens })], { steps: 40 });
      await cluster.atStep(3);
      cluster.machine("c").process.freeze();
      await cluster.until(() => cluster.sums.at(-1).cohort.standIns.includes("c"), 10);
      cluster.machine("c").process.thaw();
      await cluster.toEnd();
      expect(cluster.cohort().live).toEqual(["a", "b", "c"]);
    },
  );

  test("a numerical error fails one sum, and nobody is lost", async () => {
    const answer = fromCall(5, (reply, _, calls) =>
      calls > 0 ? reply : Promise.reject(new GaussipError("numerical", "overflow")),
    );
    const cluster = begin([coordinator, ...nodes("ab"), ...nodes("c", { answer })]);
    await cluster.toEnd();
    expect(cluster.sums.every(({ cohort }) => cohort.live.length === 3)).toBe(true);
  });
});

describe("--on-loss", () => {
  async function lose(policy, tuning = {}) {
    const cluster = begin([coordinator, ...nodes("abc")], { policy, tuning });
    await cluster.atStep(3);
    cluster.kill("c");
    return cluster;
  }

  test.each([
    ["stand-in", { standIns: ["c"], dropped: [] }],
    ["drop", { standIns: [], dropped: ["c"] }],
  ])("%s", async (onLoss, expected) => {
    const cluster = await lose({ onLoss });
    await cluster.toEnd();
    expect(cluster.cohort()).toEqual({ live: ["a", "b"], ...expected });
  });

  test("fail tells every member who was lost", async () => {
    const cluster = await lose({ onLoss: "fail" });
    await cluster.toEnd(20);
    for (const name of ["coordinator", "a"])
      expect(cluster.machine(name).error.message).toMatch(/Lost c.*--on-loss fail/);
  });

  test.each([{ onLoss: "wait" }, { minNodes: 3 }])("%j takes no sum until the node is back", async (policy) => {
    const cluster = await lose(policy);
    await cluster.world.run(60_000);
    expect(cluster.said("coordinator")).toMatch(/Waiting: .*\bc\b/);
    cluster.start(cluster.machine("c"));
    await cluster.toEnd();
    expect(cluster.sums.every(({ cohort }) => cohort.live.length === 3)).toBe(true);
    expect(cluster.outcomes).toHaveLength(1);
  });

  test("no wait outlasts --patience, at either end", async () => {
    const waiting = await lose({ onLoss: "wait" }, { patienceMs: 20_000 });
    await waiting.toEnd(40);
    expect(waiting.machine("coordinator").error.message).toMatch(/Gave up after 20 s.*c must return/);
    const orphaned = await lose({}, { patienceMs: 20_000 });
    orphaned.kill("coordinator");
    await orphaned.toEnd(40);
    expect(orphaned.machine("a").error.message).toMatch(/Lost the coordinator.*20 s/);
  });
});

describe("joining", () => {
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

  test.each(["coordinator", "a", "c"])(
    "a second live node of one name, joining through %s, is refused",
    async (seed) => {
      const cluster = await withLatecomer({ name: "c", seeds: [seed] });
      expect(cluster.latecomer.error.message).toMatch(/already named c/);
      expect(cluster.machine("c").error).toBeUndefined();
      expect(cluster.sums.every(({ cohort }) => cohort.live.length === 3)).toBe(true);
    },
  );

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
});

describe("failover", () => {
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
});

describe("relays", () => {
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
      const { traffic } = cluster.machine("coordinator").process.peer;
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
});
