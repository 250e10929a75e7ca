// What a leader knows of its sites before it asks, and what is left of a federation after a site has declined.
import { describe, expect, onTestFinished, test } from "vitest";
import { fit } from "../../index.ts";
import { dataOf } from "../../library/model.ts";
import { fitSession, prepareRounds } from "../../member/fit.ts";
import { draftManifest } from "../../member/options.ts";
import { answerAsStandIn } from "../../member/training.ts";
import { defaultQueries } from "../../node-agent/policy/rules.ts";
import { envelopeSchema } from "../../protocol/messages.ts";
import { MemoryNetwork } from "../../protocol/transports/memory.ts";
import { summaryQuery } from "../../shared/engines/inducing/queries.ts";
import { allAllow } from "../../shared/federation.ts";
import { expectClose, scratch } from "../support/data.ts";
import { eventually, sites, sitesIn, sparse } from "./support.ts";

const { rowsOf, member, inProcess } = sitesIn(scratch());
const { spec, summary } = dataOf((await fit({ ...sparse, steps: 0, data: rowsOf.north, threads: 1 })).model);
const moments = { kind: "moments", frame: spec.frame };
const forbidden = summaryQuery({ ...spec, method: "fitc" });
const policy = { methods: ["vfe"], maxRounds: 50, minRows: 10 };

async function startNode(node, role = "node") {
  const { finished } = await node.start(fitSession({ role, options: {} }), "default");
  finished.catch(() => {});
  return { finished };
}

/** The federation as a trainer at `hub` gets it. It lasts until the test ends. */
async function federationAt(hub, options) {
  const draft = await draftManifest({ ...sparse, ...options });
  const stop = new AbortController();
  const federation = await new Promise((resolve, reject) => {
    const train = (_job, nodes) => new Promise(() => resolve(nodes));
    const prepare = async (context) => {
      const { join, ...role } = await prepareRounds({ role: "coordinator", options: {}, draft }, context);
      return { ...role, run: (peer) => join(peer, { train }).run(stop.signal, async () => {}) };
    };
    hub
      .start({ options: {}, prepare }, "default")
      .then(({ finished }) => finished)
      .catch(reject);
  });
  onTestFinished(() => stop.abort());
  return federation;
}

describe.each([false, true])("with secure: %s", (secure) => {
  test("a site announces its policy, and its refusal of the very first sum ends that sum alone", async () => {
    const members = await inProcess((name) => (name === "west" ? { policy } : {}));
    for (const name of sites) await startNode(members[name]);
    const nodes = await federationAt(members.hub, { nodes: 3, secure });
    const shards = await nodes.shards();
    const announced = { queries: defaultQueries, methods: ["vfe"], rounds: 50, minRows: 10 };
    expect(shards.map(({ allows }) => allows)).toEqual([undefined, undefined, announced]);
    expect(shards.map(({ lacks }) => lacks)).toEqual([undefined, undefined, undefined]);
    expect(["vfe", "fitc"].map((name) => allAllow(shards, "methods", name))).toEqual([true, false]);

    await expect(nodes.sum(forbidden)).rejects.toMatchObject({ code: "refused" });
    const { total, cohort } = await nodes.sum(moments);
    expect([total[0], cohort.live]).toEqual([180, sites]);
    expect(members.west.parts.host.shards[0].allows.rounds).toBe(49);
  });
});

test("a late joiner stays if it declines a trial, and is turned away if it declines the model itself", async () => {
  const members = await inProcess((name) => ({ north: {}, hub: {} })[name] ?? { policy });
  await startNode(members.north);
  const nodes = await federationAt(members.hub, { nodes: 1, auto: true });
  await startNode(members.south);
  await eventually(() => nodes.shards()).toHaveLength(2);
  expect((await nodes.sum({ ...forbidden, fraction: 0.5 })).cohort.live).toEqual(["north"]);
  expect((await nodes.shards()).map(({ id }) => id)).toEqual(["north", "south"]);

  const west = await startNode(members.west);
  await eventually(() => nodes.shards()).toHaveLength(3);
  expect((await nodes.sum(forbidden)).cohort.live).toEqual(["north"]);
  await expect(west.finished).rejects.toThrow("fitc is not among vfe");
});

test("a relay passes on what its children allow", async () => {
  const network = new MemoryNetwork();
  const hub = await member("hub", {}, network.transport("memory:hub"));
  const gate = await member("gate", {}, network.transport("memory:gate"), "relay");
  const west = await member("west", { policy, join: "memory:gate" }, network.transport());
  await Promise.all([startNode(gate, "relay"), startNode(west)]);
  const nodes = await federationAt(hub, { nodes: 1 });
  expect((await nodes.shards())[0].allows).toMatchObject({ methods: ["vfe"] });
  expect(nodes.parts.children.relays).toEqual(["gate"]);
});

test("an offer may hold a later release's names and rules, but not without bound", () => {
  const offerOf = (allows) => ({
    banner: { term: 1 },
    message: {
      kind: "offer",
      version: 1,
      contents: { shards: [{ id: "a", node: "a", fingerprint: "", columns: [], allows }], relays: [] },
    },
  });
  const later = { queries: ["novel"], kernels: ["spectral"], minRows: 0 };
  const { message } = envelopeSchema.parse(offerOf({ ...later, likelihoods: [] }));
  expect(message).toEqual(offerOf(later).message);
  expect(envelopeSchema.safeParse(offerOf({ ...later, queries: Array(1001).fill("a") })).success).toBe(false);
});

describe("a kept summary", () => {
  const kept = { tag: undefined, query: summaryQuery(spec), reply: summary };
  const { frame } = spec;

  test("stands in under its own frame, in whatever order its keys came", async () => {
    const reordered = { holdout: undefined, targets: frame.targets, inputs: frame.inputs };
    const reply = await answerAsStandIn(kept, summaryQuery({ ...spec, frame: reordered }));
    expectClose(reply, summary, 1e-3);
  });

  test.each([
    ["inputs", { frame: { ...frame, inputs: frame.inputs.toReversed() } }],
    ["center", { frame: { ...frame, targets: [{ ...frame.targets[0], center: 99 }] } }],
    ["transform", { frame: { ...frame, transform: "log" } }],
    ["holdout", { frame: { ...frame, holdout: { fraction: 0.2, seed: 0 } } }],
    ["mean", { mean: "linear" }],
    ["likelihood", { likelihood: { ...spec.likelihood, kind: "student-t" } }],
  ])("does not under another %s", async (_, change) => {
    expect(await answerAsStandIn(kept, summaryQuery({ ...spec, ...change }))).toBeUndefined();
  });
});
