// On a broker anybody can publish under any name, so the signatures alone keep a fit honest.
import { expect, test } from "vitest";
import { diagnose } from "../../cli/doctor/index.ts";
import { startCoordinator } from "../../library/coordinator.ts";
import { fit } from "../../library/fit.ts";
import { invite } from "../../library/members.ts";
import { startNode } from "../../library/node.ts";
import { networkSettings, transportFor } from "../../member/options.ts";
import { Trust } from "../../member/trust.ts";
import { signedTransport } from "../../protocol/identity/signed-transport.ts";
import { openMessenger } from "../../protocol/messenger.ts";
import { shardFiles } from "../network/processes.ts";
import { eventually } from "../protocol/transport-conformance.ts";
import { scratch } from "../support/data.ts";
import { natsServer, needsNats } from "../support/nats.ts";

needsNats();
const file = scratch();
const shards = shardFiles(file, 2, 120);
const job = { target: "y", inducing: 6, steps: 3, threads: 1 };

test("sites enroll across a broker, and a forged sender and a replay are refused while the fit goes on", async () => {
  const { url } = await natsServer({ jetstream: true });
  const [state, said] = [file("hub"), []];
  const tokens = await Promise.all(["north", "south", "rogue"].map((name) => invite(name, { state, url })));
  const onEvent = ({ message = "" }) => said.push(message);
  const coordinator = await startCoordinator({ ...job, listen: url, state, nodes: 2, onEvent });
  const hears = (pattern) => eventually(() => expect(said).toContainEqual(expect.stringMatching(pattern)));
  const node = (i, state = file(`site${i}`)) => startNode({ invite: tokens[i], state, data: shards[i], threads: 1 });
  expect((await diagnose({ invite: tokens[0] })).filter(({ status }) => status === "fault")).toEqual([]);
  const north = await node(0);
  await expect(node(0, file("thief"))).rejects.toThrow(/already used/);

  const options = { invite: tokens[2], state: file("rogue"), join: url };
  const trust = await Trust.of(options, "node");
  const bare = transportFor(options, networkSettings(options), trust);
  await trust.establish({ name: "rogue", role: "node", transport: bare });
  const twice = async (id, listener) => {
    const transport = await bare(id, listener);
    const send = transport.send.bind(transport);
    return Object.assign(transport, { send: async (to, frame) => (await send(to, frame)) && send(to, frame) });
  };
  const attempts = [
    ["north/1", bare, /name of north: it is not signed/],
    ["north/2", signedTransport(bare, trust), /name of north: its certificate is that of rogue/],
    ["rogue/1", signedTransport(twice, trust), /name of rogue: it is replayed/],
    ["rogue/2", signedTransport(bare, trust), /from rogue: a member invited as "node" may not send "end"/],
  ];
  for (const [id, transport, refusal] of attempts) {
    const messenger = await openMessenger(id, transport);
    const message = id === "rogue/1" ? { kind: "banner" } : { kind: "end", ending: {} };
    messenger.send([{ address: url }], { banner: { term: 9 }, message });
    await hears(refusal).finally(() => messenger.close());
  }

  const south = await node(1);
  expect((await coordinator.finished).objective).toBe((await fit({ ...job, data: shards })).objective);
  await Promise.all([north.finished, south.finished]);
});
