import { describe, expect, test } from "vitest";
import { GaussipError } from "#built/shared/errors.js";
import { begin, coordinator, nodes } from "./support.ts";

const never = () => new Promise(() => {});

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
