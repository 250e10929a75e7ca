// Who gets into a federation, and who is put out.
import { once } from "node:events";
import { expect, test, vi } from "vitest";
import { WebSocket } from "ws";
import { fit } from "../../library/fit.ts";
import { invite, revokeMember } from "../../library/members.ts";
import { startNode } from "../../library/node.ts";
import { Trust } from "../../member/trust.ts";
import { range, scratch } from "../support/data.ts";
import { enrolling, job, refusal } from "./hub.ts";
import { freeSecureUrl } from "./support.ts";

const file = scratch();
const { shards, folder, hubFor } = enrolling(file);

test("no token, and a reused, expired, revoked or foreign one, are refused while the fit goes on", async (context) => {
  const hub = await hubFor(context, { nodes: 2 });
  const first = await hub.token("north");
  await hub.node({ invite: first });

  await expect(hub.node({ name: "none", join: hub.url })).rejects.toThrow(/invited members only/);
  const stranger = new WebSocket(hub.url, { rejectUnauthorized: false, headers: { "gaussip-peer": "north%2F1" } });
  expect((await once(stranger, "error"))[0].message).toContain("403");
  await hub.hears(/connection in the name of north: it has no certificate/);
  await expect(hub.node({ invite: first })).rejects.toMatchObject(refusal(/already used/));
  await expect(hub.node({ invite: await hub.token("late", { expires: "0.001s" }) })).rejects.toMatchObject(
    refusal(/expired/),
  );
  const withdrawn = await hub.token("gone");
  await revokeMember("gone", { state: hub.state });
  await expect(hub.node({ invite: withdrawn })).rejects.toMatchObject(refusal(/revoked/));
  const foreign = await invite("south", { state: folder(), url: hub.url });
  await expect(hub.node({ invite: foreign })).rejects.toMatchObject(
    refusal(/not from this federation, whose fingerprint/),
  );

  await hub.node({ invite: await hub.token("south"), data: shards[1] });
  expect((await hub.finished).objective).toBe((await fit({ ...job, data: shards.slice(0, 2) })).objective);
});

test("strangers can neither flood the log nor use up the warnings about the fit", async ({ signal }) => {
  const [said, peer] = [[], { warn: vi.fn(), spawn() {}, signal }];
  const onEvent = ({ message }) => said.push(message);
  const trust = await Trust.of({ state: folder(), listen: "wss://127.0.0.1:0", onEvent }, "coordinator");
  await trust.establish({ name: "coordinator", role: "coordinator" });
  trust.keepUp(peer);
  for (const i of range(1500)) trust.gate.admit({ headers: {} }, `stranger${i}/1`, "coordinator/1", { host: "a" });
  expect([said.length, said.at(-1)]).toEqual([1000, expect.stringMatching(/Further refusals are not logged/)]);
  expect(peer.warn).not.toHaveBeenCalled();
});

test("--start-timeout bounds the wait to enroll", async () => {
  const token = await invite("north", { state: folder(), url: await freeSecureUrl() });
  const starting = startNode({ invite: token, state: folder(), data: shards[0], threads: 1, startTimeout: 0.2 });
  await expect(starting).rejects.toThrow(/Cannot reach .* Gave up after 0.2 s/);
});
