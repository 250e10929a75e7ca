import { expect, test } from "vitest";
import { diagnose } from "../../cli/doctor/index.ts";
import { startCoordinator } from "../../library/coordinator.ts";
import { invite } from "../../library/members.ts";
import { startNode } from "../../library/node.ts";
import { freeUrl } from "../network/processes.ts";
import { scratch } from "../support/data.ts";
import { enrolling, job } from "./hub.ts";
import { freeSecureUrl } from "./support.ts";

const file = scratch();
const { shards, folder, hubFor } = enrolling(file);

test("the doctor passes a sound site without using its invitation, and names each fault's fix", async (context) => {
  const hub = await hubFor(context, { nodes: 2 });
  const token = await hub.token("north");
  const faults = async (options) =>
    (await diagnose(options)).flatMap(({ check, status, message }) =>
      status === "fault" ? `${check}: ${message}` : [],
    );
  const sound = await diagnose({ invite: token, data: [shards[0]], policy: { minRows: 100 } });
  expect(sound.map(({ check }) => check)).toEqual([
    "compute",
    "policy",
    "data",
    "reachability",
    "tls",
    "identity",
    "version",
    "clock",
  ]);
  expect(sound.filter(({ status }) => status === "fault")).toEqual([]);
  const state = folder();
  await hub.node({ invite: token, state });
  expect(await faults({ state })).toEqual([]);
  expect(await faults({ state, join: hub.url.replace("127.0.0.1", "localhost") })).toEqual([]);

  const plain = await startCoordinator({ ...job, nodes: 1, listen: "ws://127.0.0.1:0", signal: context.signal });
  expect(await faults({ join: plain.url })).toEqual([]);
  const cases = [
    [{ invite: token }, /^identity: .*already used/],
    [{ state, join: await freeSecureUrl() }, /^reachability: .*nothing listens.*Start the coordinator/],
    [{ state, join: plain.url.replace("ws:", "wss:") }, /^tls: .*does not speak TLS/],
    [{ invite: await invite("north", { state: folder(), url: hub.url }) }, /^tls: .*not from this federation/],
    [{ join: hub.url }, /^tls: .*Give --invite/],
    [{ join: await freeUrl() }, /^reachability: .*coordinator runs/],
    [{ data: [file("bad.csv", `a,y\n${"1,2\n".repeat(60)}1e999,2\n`)] }, /^data: .*line 62/],
    [{ data: [shards[0]], policy: { minRows: 121 } }, /^data: .*min-rows is 121/],
    [{ data: [shards[0]], policy: { columns: ["z"] } }, /^policy: .*"z", which the data lacks/],
  ];
  for (const [options, fault] of cases) expect(await faults(options)).toEqual([expect.stringMatching(fault)]);
  await (await startNode({ name: "n", data: shards[0], join: plain.url, threads: 1 })).finished;
  await plain.finished;
});
