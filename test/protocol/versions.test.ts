// What crosses the wire between members of different versions. test/long/ does the same with the real first release.
import { describe, expect, onTestFinished, test } from "vitest";
import { z } from "zod";
import { firstCapabilities, needsAmong, ownCapabilities, usedByJob } from "../../protocol/capabilities.ts";
import { toFrames } from "../../protocol/chunks.ts";
import { decode, encode } from "../../protocol/codec.ts";
import { commonVersion, newPeerId, protocolVersion } from "../../protocol/member.ts";
import { openMessenger } from "../../protocol/messenger.ts";
import { Uplink } from "../../protocol/rounds/uplink.ts";
import { Router } from "../../protocol/router.ts";
import { configPublication, StreamState } from "../../protocol/stream/state.ts";
import { MemoryNetwork } from "../../protocol/transports/memory.ts";
import { networkPresets } from "../../protocol/tuning.ts";
import { allAllow } from "../../shared/federation.ts";
import { parseJob } from "../../shared/job/check.ts";
import { termsOf } from "../stream/support.ts";
import { range } from "../support/data.ts";

const eventually = (read) => expect.poll(read, { timeout: 30_000, interval: 10 });
const idOf = (name, version) =>
  newPeerId(name, Date.now(), Math.random).replace(/v\d+$/, version > 1 ? `v${version}` : "");
const role = { role: "node", electable: false, wantsModel: true };
const tuning = { ...networkPresets.sensor, retryMs: 50 };

/** A real member, which also keeps every frame that it is sent. */
async function member(network, name, version, { seeds = ["hub"], capabilities = undefined } = {}) {
  const [id, frames, said] = [idOf(name, version), [], []];
  const messenger = await openMessenger(id, (self, listener) =>
    network.transport(name)(self, {
      ...listener,
      frame(from, frame) {
        frames.push({ version: frame[0], ...decode(z.looseObject({}), frame.subarray(13)) });
        listener.frame(from, frame);
      },
    }),
  );
  const surroundings = {
    tuning,
    clock: () => performance.now(),
    random: Math.random,
    onNotice: ({ message }) => message && said.push(message),
  };
  const router = new Router(
    { id, address: name, ...role, lifetimeHours: 1, seeds },
    messenger,
    surroundings,
    capabilities,
  );
  const ticking = setInterval(() => router.dispatch({ kind: "tick" }), 10);
  onTestFinished(() => router.leave().finally(() => clearInterval(ticking)));
  return { id, router, frames, said, join: (job) => router.joinJob(job, role) };
}

test("an id tells the highest common version, and one of the first release tells 1", () => {
  expect(commonVersion(newPeerId("north", Date.now(), Math.random))).toBe(protocolVersion);
  expect(commonVersion(idOf("north", protocolVersion + 7))).toBe(protocolVersion);
  // A token of the first release has 13 characters, and may well end as if it named a version.
  for (const id of ["north/0mjk3x9a1bcv2", "v2/0mjk3x9a1bcde", undefined]) expect(commonVersion(id)).toBe(1);
});

describe.each([
  ["joins", "north", "hub"],
  ["is joined by", "hub", "north"],
])("a member that %s", (_, name, otherName) => {
  async function meet(version) {
    const network = new MemoryNetwork();
    const [own, other] = [await member(network, name, protocolVersion), await member(network, otherName, version)];
    const [peer, named] = [own.join("default"), own.join("rain")];
    await eventually(() => peer.table.live()).toHaveLength(1);
    return { own, other, peer, named };
  }

  test("one of version 1 sends it version 1 alone, and takes it to have that release's capabilities", async () => {
    const { own, other, peer, named } = await meet(1);
    named.send([other.id], { kind: "wantCharter" });
    named.leave();
    peer.send([other.id], { kind: "wantCheckpoint" });
    await eventually(() => other.frames.map(({ message }) => message.kind)).toContain("wantCheckpoint");
    for (const { version, message, ...rest } of other.frames) {
      expect([version, Object.keys(rest)]).toEqual([1, ["banner"]]);
      expect(["sync", "ping", "ack", "gossip", "wantCheckpoint"]).toContain(message.kind);
    }
    expect(own.router.capabilities.faultIn(other.id, ["kernel rbf"])).toBeUndefined();
    expect(own.router.capabilities.faultIn(other.id, ["kernel novel"])).toMatch("lacks the kernel novel");
  });

  test.each([protocolVersion, protocolVersion + 1])(
    "one of version %i names the job, and learns its capabilities",
    async (version) => {
      const { own, other, named } = await meet(version);
      other.join("rain");
      await eventually(() => named.table.live().length > 0 && own.router.capabilities.knows(other.id)).toBe(true);
      // Only a greeting, which goes to an address, is sent before the version is known.
      for (const frame of other.frames.filter(({ message }) => !message.seed || message.isReply)) {
        expect([frame.version, frame.job]).toEqual([protocolVersion, expect.stringMatching(/^(default|rain)$/)]);
      }
    },
  );
});

test.each([1, protocolVersion])("a parent of version %i is offered only the keys that it takes", async (version) => {
  const network = new MemoryNetwork();
  const [hub, north] = [await member(network, "hub", version), await member(network, "north", protocolVersion)];
  const [, peer] = [hub.join("default"), north.join("default")];
  const plain = { id: "north", node: "north", fingerprint: "", columns: [] };
  const shard = { ...plain, allows: { queries: [], minRows: 0 }, lacks: ["kernel novel"] };
  const view = { liveLeader: hub.id, leads: () => false };
  peer.add(new Uplink(peer.table, view as never, tuning, () => ({ shards: [shard], relays: [] })), {});
  const offered = () => hub.frames.find(({ message }) => message.contents)?.message.contents.shards;
  await eventually(offered).toStrictEqual([version === 1 ? plain : shard]);
});

test("a shard lacks whatever its node or a relay on the way does", async () => {
  const network = new MemoryNetwork();
  const capabilities = ownCapabilities.filter((each) => each !== "query histogram");
  const [hub, gate] = [await member(network, "hub", 2), await member(network, "gate", 2, { capabilities })];
  await eventually(() => hub.router.capabilities.knows(gate.id)).toBe(true);
  const shard = { id: "north", node: "north", fingerprint: "", columns: [] };
  const viaGate = hub.router.capabilities.withLacks(shard, gate.id);
  expect([viaGate.lacks, allAllow([viaGate], "queries", "histogram")]).toEqual([["query histogram"], false]);
  const old = hub.router.capabilities.withLacks(gate.router.capabilities.withLacks(shard, idOf("north", 1)), gate.id);
  expect(old.lacks.toSorted()).toEqual(needsAmong(ownCapabilities).toSorted());
});

test("messages for unknown and ended jobs leave nothing behind, and a bad one upsets its own job alone", async () => {
  const network = new MemoryNetwork();
  const hub = await member(network, "hub", protocolVersion);
  const [rain, snow, past] = ["rain", "snow", "past"].map(hub.join);
  past.leave();
  const garbled = [];
  for (const peer of [rain, snow]) peer.listen(({ kind }) => kind === "garbled" && garbled.push(peer.job));
  const answers = [];
  const frame = (_, bytes) => answers.push(decode(z.looseObject({}), bytes.subarray(13)));
  const stranger = await network.transport()(idOf("stranger", 2), { frame, closed() {}, unreachable() {} });
  const say = (job, message) =>
    stranger.send({ address: "hub" }, toFrames(encode({ job, banner: { term: 9 }, message }), 0, 2 ** 18)[0]);
  const round = { term: 9, number: 1 };
  for (const i of range(100)) await say(`job-${i}`, { kind: "poll", round });
  await say("past", { kind: "poll", round });
  await say("past", { kind: "leave", participants: [] });
  await say("rain", { kind: "poll" });
  const aboutJobs = () => answers.flatMap(({ job, message }) => (job === "default" ? [] : `${job} ${message.kind}`));
  await eventually(aboutJobs).toEqual(["past leave", "rain unreadable"]);
  expect([garbled, rain.leaderView.term, snow.leaderView.term]).toEqual([["rain"], 0, 0]);
  expect(hub.join("job-1").leaderView.term).toBe(0);
});

test("a member that lacks what a stream needs is told so, and does not wait", async () => {
  const network = new MemoryNetwork();
  const capabilities = ownCapabilities.filter((each) => each !== "kernel rbf");
  const [hub, north] = [await member(network, "hub", 2), await member(network, "north", 2, { capabilities })];
  new StreamState(hub.join("rain"), 1).post(configPublication(termsOf({ kernel: "rbf", inducing: 4 })));
  await eventually(() => hub.router.capabilities.knows(north.id)).toBe(true);
  const peer = north.join("rain");
  new StreamState(peer, 1);
  await eventually(() => peer.signal.reason?.message).toMatch(
    "north runs a release of gaussip that lacks the kernel rbf",
  );
  expect([hub.said.join(), north.router.signal.aborted]).toEqual([
    expect.stringMatching("Upgrade gaussip at north"),
    false,
  ]);
});

test("this release has all that the first had, and a job needs only what is beyond that", () => {
  expect(ownCapabilities).toEqual(expect.arrayContaining([...firstCapabilities]));
  const used = usedByJob(parseJob({ target: "y", kernel: "rbf * (linear + periodic)", likelihood: "poisson" }));
  expect(used).toEqual([
    "method vfe",
    "basis inducing",
    "likelihood poisson",
    "kernel rbf",
    "kernel linear",
    "kernel periodic",
  ]);
  expect(needsAmong([...used, "method novel", "method novel"])).toEqual(["method novel"]);
});
