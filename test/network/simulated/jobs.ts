import { expect, test } from "vitest";
import { firstCapabilities } from "#built/protocol/capabilities.js";
import { begin, coordinator, nodes } from "./support.ts";

const uses = ["method vfe", "kernel novel"];
const newer = { capabilities: [...firstCapabilities, "kernel novel"] };
const lack = (name) =>
  `${name} runs a release of gaussip that lacks the kernel novel, which this job needs. Upgrade gaussip at ${name}`;
const relay = (traits) => ({ name: "gate", role: "relay", seeds: ["coordinator"], ...traits });
const behind = { ...newer, seeds: ["gate"] };

test.each([
  ["a node of the first release", "c", [...nodes("ab", newer), ...nodes("c", { isOld: true })]],
  ["a node of this version", "c", [...nodes("ab", newer), ...nodes("c")]],
  [
    "a node behind a relay",
    "c",
    [relay(newer), ...nodes("ab", behind), ...nodes("c", { isOld: true, seeds: ["gate"] })],
  ],
  ["a relay", "gate", [relay({ isOld: true }), ...nodes("abc", behind)]],
])("a job that needs what %s lacks ends at its first round, and all learn why", async (_, name, machines) => {
  const cluster = begin([coordinator, ...machines], { uses });
  await cluster.toEnd();
  expect(cluster.sums).toEqual([]);
  for (const { error } of cluster.machines)
    expect(error).toMatchObject({ code: "input", message: expect.stringContaining(lack(name)) });
});

test("a job beyond the first release runs where all have what it needs, and a latecomer that lacks it fails alone", async () => {
  const machines = [
    coordinator,
    relay(newer),
    ...nodes("a", newer),
    ...nodes("b", behind),
    ...nodes("c", { isOld: true, late: true }),
  ];
  const cluster = begin(machines, { uses, steps: 30, policy: { nodes: 2 } });
  cluster.world.weather.loss = 0.1;
  await cluster.atStep(2);
  cluster.start(cluster.machine("c"));
  await cluster.toEnd();
  expect(cluster.machine("c").error.message).toContain(lack("c"));
  expect(cluster.cohort().live).toEqual(["a", "b"]);
});

test("a job within the first release's set runs on its members", async () => {
  const cluster = begin([coordinator, ...nodes("a"), ...nodes("bc", { isOld: true })], { uses: ["method vfe"] });
  await cluster.toEnd();
  expect(cluster.cohort().live).toEqual([..."abc"]);
});
