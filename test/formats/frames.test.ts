import { once } from "node:events";
import { readdirSync, readFileSync } from "node:fs";
import { gunzipSync } from "node:zlib";
import { describe, expect, onTestFinished, test } from "vitest";
import { WebSocket, WebSocketServer } from "ws";
import { startCoordinator, startNode } from "../../index.ts";
import { openHost } from "../../io/host.ts";
import { Participant } from "../../member/participant.ts";
import { Audit } from "../../node-agent/policy/index.ts";
import { protocolVersion } from "../../protocol/member.ts";
import { envelopeSchema } from "../../protocol/messages.ts";
import { CohortPin } from "../../protocol/secure/checks.ts";
import { MemoryStore } from "../../protocol/state/store.ts";
import { StreamState } from "../../protocol/stream/state.ts";
import { SummaryStore } from "../../protocol/summaries/store.ts";
import { MemoryNetwork } from "../../protocol/transports/memory.ts";
import { networkPresets } from "../../protocol/tuning.ts";
import { envelopeIn, startPeer } from "../../scripts/formats/peer.mjs";
import { querySchema } from "../../shared/queries/index.ts";
import { expectClose, scratch } from "../support/data.ts";
import { editions, eventually, member, recordAnew, wireEditions } from "./support.ts";

const file = scratch();
const isNorth = ({ from }) => from.startsWith("north/");
const coordinator = () => member(startCoordinator, { listen: "ws://127.0.0.1:0", nodes: 2, target: "y" });

/** Dials by hand, as the docs describe it. */
async function dial(url, id) {
  const socket = new WebSocket(url, { headers: { "gaussip-peer": encodeURIComponent(id) } });
  const frames = [];
  socket.on("message", (frame) => frames.push(frame));
  onTestFinished(() => socket.terminate());
  await once(socket, "open");
  return { socket, frames };
}

const linesIn = (path) =>
  gunzipSync(readFileSync(path))
    .toString()
    .trim()
    .split("\n")
    .map(JSON.parse)
    .map((line) => ({ ...line, frame: Buffer.from(line.frame, "base64") }))
    .map((line) => ({ ...line, message: envelopeIn(line.frame).message }));
const allLines = (at) => readdirSync(at("frames")).flatMap((name) => linesIn(at(`frames/${name}`)));

test("every kind of message and of query has a recorded frame", () => {
  const messages = allLines(wireEditions.at(-1).at).map(({ message }) => message);
  const kindsOf = ({ options }) => new Set(options.map(({ shape }) => shape.kind.value));
  expect(new Set(messages.map(({ kind }) => kind)), recordAnew).toEqual(kindsOf(envelopeSchema.shape.message));
  expect(new Set(messages.flatMap(({ query }) => query?.kind ?? [])), recordAnew).toEqual(kindsOf(querySchema));
});

describe.each(wireEditions)("edition $number", ({ number, at, stored }) => {
  const sceneOf = (name) => linesIn(at(`frames/${name}.jsonl.gz`));

  /** A live north under its recorded id, and a hub that can only play the recording to it. */
  async function stage(scene, wrap = undefined) {
    const [network, heard] = [new MemoryNetwork(), []];
    const listener = { frame: (_, frame) => heard.push(envelopeIn(frame).message), closed() {}, unreachable() {} };
    const hub = await network.transport()(scene.find((line) => !isNorth(line)).from, listener);
    // A recording answers no probe, so north must be slow to give it up.
    const settings = { wrap, tuning: networkPresets.sensor };
    const peer = await startPeer({ id: scene.find(isNorth).from }, network.transport("memory:north"), settings);
    onTestFinished(() => peer.links.leave());
    const lines = scene.filter((line) => !isNorth(line));
    return { peer, heard, lines, play: ({ frame }) => hub.send({ address: "memory:north" }, frame) };
  }

  async function liveNode(scene, audit = undefined) {
    const host = await openHost("north", { data: stored.sites[0], threads: 1 }, undefined, false, audit);
    onTestFinished(() => host.close());
    const staged = await stage(scene, audit && ((messenger) => audit.watch(messenger)));
    new Participant(staged.peer, {
      summaries: new SummaryStore(new MemoryStore()),
      site: { host, pin: new CohortPin() },
    });
    return staged;
  }

  test("every frame is understood", () => {
    const lines = allLines(at);
    expect(lines.map(({ message }) => message.kind)).toEqual(lines.map(({ kind }) => kind));
  });

  const fits = ["fit", "one-round", ...(number > 1 ? ["auto", "periodic"] : [])];
  test.each(fits)("a live node gives the recorded answers to the rounds of the scene %s", async (name) => {
    const scene = sceneOf(name);
    const { heard, lines, play } = await liveNode(scene);
    const partFor = (messages, { round }) =>
      messages.find((each) => each.kind === "part" && each.round.number === round.number);
    for (const line of lines) {
      await play(line);
      if (line.kind !== "ask") continue;
      await eventually(() => partFor(heard, line.message)).toBeDefined();
      const recorded = partFor(
        scene.map(({ message }) => message),
        line.message,
      );
      expectClose(partFor(heard, line.message).values, recorded.values, 1e-7);
    }
    const kinds = () => heard.map(({ kind }) => kind);
    await eventually(kinds).toEqual(expect.arrayContaining(["offer", "part", "ended"]));
    expect(kinds()).not.toContain("unreadable");
  });

  test("a live node's audit file has the recorded keys for its answers", async () => {
    const audit = await Audit.open(file("audit.jsonl"));
    onTestFinished(() => audit.close());
    const { heard, lines, play } = await liveNode(sceneOf("fit"), audit);
    await play(lines.find(({ message }) => message.query?.kind === "summary"));
    await eventually(() => heard.map(({ kind }) => kind)).toContain("part");
    const keysIn = (path) =>
      Object.keys(JSON.parse(/.*"kind":"part".*"query":"summary".*/.exec(readFileSync(path, "utf8"))[0]));
    expect(keysIn(file("audit.jsonl"))).toEqual(expect.arrayContaining(keysIn(stored.at("audit.jsonl"))));
  });

  test("a live node begins the recorded secure sum, and knows that the keys that follow are not its own", async () => {
    const { heard, lines, play } = await liveNode(sceneOf("secure"));
    const [keys, share] = lines.filter(({ kind }) => kind === "secureAsk");
    await play(keys);
    await eventually(() => heard.find(({ kind }) => kind === "securePart")?.reply.advert.site).toBe("north");
    await play(share);
    await eventually(() => heard.find(({ kind }) => kind === "report")?.failures[0].message).toMatch("were altered");
  });

  test("a live member learns a stream's terms from the recorded bulletin", async () => {
    const { peer, heard, lines, play } = await stage(sceneOf("stream"));
    const stream = new StreamState(peer, 1);
    for (const line of lines) await play(line);
    await eventually(() => heard.map(({ kind }) => kind)).toContain("wantBulletins");
    expect(stream.config.job.target).toBe("y");
  });

  test("a live coordinator admits the recorded node over a socket", async () => {
    const lines = sceneOf("one-round").filter((line) => isNorth(line) && ["sync", "offer"].includes(line.kind));
    const hub = await coordinator();
    const { socket, frames } = await dial(hub.url, lines[0].from);
    for (const { frame } of lines) socket.send(frame);
    const kinds = () => frames.map((frame) => envelopeIn(frame).message.kind);
    await eventually(kinds).toEqual(expect.arrayContaining(["sync", "welcome"]));
    expect(hub.events).toContainEqual({ event: "offered", child: "north", names: ["north"] });
  });
});

test("a coordinator tells a peer of another version its own, says so, and goes on", async () => {
  const hub = await coordinator();
  const { socket, frames } = await dial(hub.url, "newer/1");
  socket.send(Uint8Array.of(protocolVersion + 1, 0));
  await eventually(() => frames).toEqual([Buffer.of(protocolVersion)]);
  expect(hub.said()).toMatch(`newer: it speaks version ${protocolVersion + 1} of the protocol`);
  socket.send(Uint8Array.of(0x80, 0));
  await eventually(hub.said).toMatch("newer: it is enrolled");
});

test("a node that joins a coordinator of another version stops at once, and names both", async () => {
  const server = new WebSocketServer({ host: "127.0.0.1", port: 0 });
  onTestFinished(() => server.close());
  server.on("headers", (headers) => headers.push("gaussip-peer: coordinator%2F1"));
  server.on("connection", (socket) => socket.on("message", () => socket.send(Uint8Array.of(protocolVersion + 1))));
  await once(server, "listening");
  const join = `ws://127.0.0.1:${server.address().port}`;
  const node = await member(startNode, { name: "north", data: editions[0].sites[0], join });
  await expect(node.finished).rejects.toMatchObject({
    code: "protocol",
    message: expect.stringMatching(`version ${protocolVersion + 1} .* version ${protocolVersion}. Install the same`),
  });
});
