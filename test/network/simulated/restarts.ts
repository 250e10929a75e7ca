import { expect, test } from "vitest";
import { describeNotice } from "../../../protocol/notices.ts";
import { StatusTracker } from "../../../web/status-tracker.ts";
import { begin, coordinator, nodes } from "./support.ts";

/** What one member's log and dashboard make of another, or of itself. */
function seenBy(cluster, watcher, name) {
  const notices = cluster.machine(watcher).notices.filter((each) => each.event === "member" && each.name === name);
  const tracker = new StatusTracker(() => 0);
  for (const notice of notices) tracker.note(notice);
  const log = notices.flatMap((notice) => describeNotice(notice).message ?? []);
  return { log, status: tracker.status.nodes.at(0)?.status };
}

async function restart(name, afterSeconds) {
  const machines = [{ ...coordinator, hasState: true }, ...nodes("abc")];
  const cluster = begin(machines, { steps: 1000, policy: { onLoss: "wait" } });
  await cluster.atStep(3);
  cluster.kill(name);
  await cluster.world.run(1000 * afterSeconds, () => false);
  cluster.start(cluster.machine(name));
  await cluster.world.run(20_000, () => false);
  return cluster;
}

test("a node that restarts before it is missed is back, and was never lost", async () => {
  const cluster = await restart("c", 0.1);
  expect(seenBy(cluster, "coordinator", "c")).toEqual({ log: ["c is back."], status: "alive" });
  expect(seenBy(cluster, "c", "c").log).toEqual([]);
});

test("a node that restarts later is lost, and then back", async () => {
  const cluster = await restart("c", 15);
  expect(seenBy(cluster, "coordinator", "c")).toEqual({ log: ["Lost c.", "c is back."], status: "alive" });
});

test("a coordinator that restarts is lost neither to itself nor to its nodes", async () => {
  const cluster = await restart("coordinator", 0.1);
  expect(seenBy(cluster, "coordinator", "coordinator")).toEqual({ log: [], status: undefined });
  expect(seenBy(cluster, "a", "coordinator").status).toBe("alive");
});
