// Members with true certificates, and a will to say more than they may.
import { expect, test } from "vitest";
import { decode, encode } from "../../protocol/codec.ts";
import { AccessControl } from "../../protocol/identity/access-control.ts";
import { envelopeSchema } from "../../protocol/messages.ts";
import { columnsOf, sample, scratch } from "../support/data.ts";
import { answerInline, prepare } from "../support/inline.ts";
import { federation } from "./support.ts";

const { member } = await federation(scratch());
const speakers = new Map();

async function guarded(name, role = "node", replicates = false) {
  const signing = { ...(await member(name, role)), speakers };
  speakers.set(name, signing.identity.certificate);
  let [receive, sent] = [(_event) => {}, undefined];
  const messenger = {
    listen(listener) {
      receive = listener;
    },
    send(_to, envelope) {
      sent = envelope.message;
    },
  };
  const access = new AccessControl(messenger, signing, replicates);
  const events = [];
  access.router = { table: { status: () => "alive", contacts: new Set() }, dispatch: (event) => events.push(event) };
  access.listen((event) => events.push(event));
  return {
    record: { id: `${name}/1`, role: "node", electable: false, wantsModel: false, lifetimeHours: 1, seeds: [] },
    warnings: signing.warnings,
    /** The message with this member's seals on it. */
    seal(message, job = "default") {
      access.send([], { job, message });
      return sent;
    },
    /** What gets through. */
    hear(from, message, banner = { term: 1 }, job = "default") {
      receive({ kind: "received", from: `${from}/1`, ...decode(envelopeSchema, encode({ job, banner, message })) });
      return events.splice(0);
    },
  };
}

const [hub, north, south] = [
  await guarded("hub", "electable"),
  await guarded("north", "node", true),
  await guarded("south"),
];
const rows = columnsOf(sample(30, 1));
const query = { kind: "summary", spec: (await prepare([rows], { inducing: 3 })).spec, fraction: 1, whitenTiles: true };
const round = { term: 1, number: 1 };

test("only a member that was invited to lead or relay can ask a site, or end its fit", () => {
  const ask = { kind: "ask", round, query, cohort: ["north"], push: true, timeoutMs: 1 };
  for (const message of [
    ask,
    { kind: "pull", round, shard: "north" },
    { kind: "end", ending: {} },
    { kind: "wantCheckpoint" },
  ]) {
    expect(north.hear("hub", message)).toHaveLength(1);
    expect(north.hear("south", message)).toEqual([]);
    expect(north.warnings.at(-1)).toContain(`south: a member invited as "node" may not send "${message.kind}"`);
  }
});

test("a plain node can neither make itself leader nor depose one", () => {
  expect(north.hear("south", { kind: "banner" }, { term: 9, leader: "south/1" })).toEqual([
    { kind: "received", from: "south/1", job: "default", message: { kind: "banner" }, banner: { term: 0 } },
    { kind: "doubt", peer: "south/1" },
  ]);
});

test("a node offers its own shard alone", () => {
  const offer = (id, node) => ({
    kind: "offer",
    version: 1,
    contents: { shards: [{ id, node, fingerprint: "", columns: [] }], relays: [] },
  });
  expect(hub.hear("south", offer("south", "south"))).toHaveLength(1);
  expect([...hub.hear("south", offer("north", "south")), ...hub.hear("south", offer("south", "north"))]).toEqual([]);
});

test("gossip is believed as far as its subject sealed it", () => {
  const gossip = (...rumors) => ({ kind: "gossip", rumors });
  const [alive] = north.seal(gossip({ member: north.record, status: "alive", incarnation: 2 })).rumors;
  const believed = (rumor) =>
    hub.hear("south", gossip(rumor))[0].message.rumors.map(({ status, accuser }) => [status, accuser]);
  expect(believed(alive)).toEqual([["alive", undefined]]);
  expect(believed({ ...alive, status: "dead", accuser: "hub/1" })).toEqual([["suspect", undefined]]);
  const [boast] = south.seal(
    gossip({ member: { ...south.record, electable: true }, status: "alive", incarnation: 0 }),
  ).rumors;
  const [own] = south.seal(gossip({ member: south.record, status: "alive", incarnation: 2 })).rumors;
  const forgeries = [
    { ...alive, status: "left" },
    { ...alive, status: "dead", incarnation: 2 ** 50 },
    { ...alive, member: { ...north.record, address: "wss://elsewhere.test:1" } },
    { ...alive, seal: own.seal },
    { ...alive, seal: undefined },
    boast,
  ];
  for (const forgery of forgeries) expect(believed(forgery)).toEqual([]);
  // The hearer can pass it on, though the member table keeps no seal.
  const passedOn = hub.seal(gossip({ member: north.record, status: "suspect", incarnation: 2 }));
  expect(south.hear("hub", passedOn)[0].message.rumors).toHaveLength(1);
});

test("a copy of a summary counts only as its owner sealed it", () => {
  const summary = { tag: { lineage: "a", round, shards: ["north"] }, query, reply: answerInline(rows, query) };
  const canonical = decode(
    envelopeSchema,
    encode({ banner: { term: 1 }, message: { kind: "summary", summary } }),
  ).message;
  const [{ message: copy }] = south.hear("north", north.seal(canonical));
  expect(hub.hear("south", south.seal(copy))).toHaveLength(1);
  const forgeries = [
    canonical,
    { ...copy, summary: { ...copy.summary, reply: summary.reply.with(0, 7) } },
    { ...copy, summary: { ...copy.summary, tag: { ...copy.summary.tag, round: { term: 1, number: 2 } } } },
  ];
  for (const forgery of forgeries) expect(hub.hear("south", south.seal(forgery))).toEqual([]);
});

test("a plain node gets a summary only from an owner that has opted in", () => {
  const want = (shard) => ({ kind: "wantSummary", shards: [shard] });
  expect(north.hear("south", want("north"))).toHaveLength(1);
  expect([
    ...south.hear("north", want("south")),
    ...hub.hear("south", want("north")),
    ...hub.hear("south", want("hub")),
  ]).toEqual([]);
});

test("what is sealed for one job counts in no other", () => {
  const canonical = (message) => decode(envelopeSchema, encode({ banner: { term: 1 }, message })).message;
  const summary = { tag: { lineage: "a", round, shards: ["north"] }, query, reply: answerInline(rows, query) };
  const bulletin = { topic: "node:north", version: round, body: Uint8Array.of(1) };
  const participants = [{ member: north.record, status: "left", incarnation: 0 }];
  const jobs = ["default", "one", "two"];
  for (const message of [
    { kind: "summary", summary },
    { kind: "bulletin", bulletin },
    { kind: "leave", participants },
  ]) {
    for (const job of jobs) {
      const sealed = north.seal(canonical(message), job);
      const counts = (other) =>
        hub.hear("south", sealed, { term: 1 }, other).some((event) => event.message.participants?.length !== 0);
      expect(jobs.filter(counts), message.kind).toEqual([job]);
    }
  }
  // Nor does leaving a job pass for leaving the cluster.
  const rumors = north.seal({ kind: "leave", participants }).participants;
  expect(hub.hear("south", { kind: "gossip", rumors })[0].message.rumors).toEqual([]);
});
