import { existsSync, readdirSync, readFileSync } from "node:fs";
import { describe, expect, onTestFinished, test } from "vitest";
import { fit, invite } from "../../index.ts";
import { openHost, sitePolicyFrom } from "../../io/host.ts";
import { dataOf, modelData } from "../../library/model.ts";
import { fitSession } from "../../member/fit.ts";
import { Member } from "../../member/member.ts";
import { draftManifest, networkSettings, transportFor } from "../../member/options.ts";
import { servingSession } from "../../member/serving.ts";
import { configFrom, feedSettingsFrom } from "../../member/stream/options.ts";
import { StreamSession } from "../../member/stream/session.ts";
import { Trust } from "../../member/trust.ts";
import { Audit } from "../../node-agent/policy/index.ts";
import { mostJobs } from "../../protocol/router.ts";
import { MemoryNetwork } from "../../protocol/transports/memory.ts";
import { freePorts } from "../../scripts/nats-servers.mjs";
import { encodeModel } from "../../shared/formats/model.ts";
import { columnsOf, csvOf, expectClose, range, sample, scratch } from "../support/data.ts";
import { natsServer, needsNats } from "../support/nats.ts";

const file = scratch();
const sites = ["north", "south", "west"];
const rowsOf = Object.fromEntries(
  sites.map((name, i) => [name, file(`${name}.csv`, csvOf(columnsOf(sample(60, i + 1))))]),
);
const eventually = (read) => expect.poll(read, { timeout: 50_000, interval: 25 });

/** A member that stays up until the test ends. */
async function member(name, given, transport = undefined) {
  const role = name === "hub" ? "coordinator" : "node";
  const trust = await Trust.of(given, role);
  const options = { ...(trust?.complete(given) ?? given), threads: 1 };
  const settings = transport
    ? { ...networkSettings({}), seeds: name === "hub" ? [] : ["memory:hub"] }
    : networkSettings(options);
  const sitePolicy = await sitePolicyFrom(options);
  const host = rowsOf[name] && (await openHost(name, { ...options, data: rowsOf[name] }, sitePolicy));
  const parts = { name, role, options, settings, host, trust, sitePolicy, audit: await Audit.open(options.audit) };
  const opened = await Member.open({ ...parts, transport: transport ?? transportFor(options, settings, trust) });
  onTestFinished(() => opened.close());
  return opened;
}

/** By name. North listens too, so that it can lead. */
async function inProcess(optionsOf = (_name) => ({}), network = new MemoryNetwork()) {
  const open = (name) =>
    member(name, optionsOf(name), network.transport(["hub", "north"].includes(name) ? `memory:${name}` : undefined));
  return Object.fromEntries(await Promise.all(["hub", ...sites].map(async (name) => [name, await open(name)])));
}

async function meetingAt(listen, optionsOf) {
  const members = { hub: await member("hub", { listen, ...(await optionsOf("hub")) }) };
  for (const name of sites) members[name] = await member(name, { join: members.hub.url, ...(await optionsOf(name)) });
  return members;
}

/** Resolves with the leader's model once every session has ended. The leader's session starts last. */
async function fitOn(members, id, job, { leader = "hub", nodes = sites, options = {} } = {}) {
  const stop = new AbortController();
  const node = () => fitSession({ role: "node", options: { signal: stop.signal } });
  const sessions = await Promise.all(nodes.map((name) => members[name].start(node(), id)));
  const draft = await draftManifest({ ...job, nodes: nodes.length });
  const { finished } = await members[leader].start(fitSession({ role: "coordinator", options, draft }), id);
  const ends = sessions.map((session) => session.finished);
  const outcome = await finished.catch(
    (error) => stop.abort() ?? Promise.allSettled(ends).then(() => Promise.reject(error)),
  );
  await Promise.all(ends);
  return outcome.training.model;
}

const fitAlone = async (job, nodes = sites) =>
  dataOf((await fit({ ...job, data: nodes.map((name) => rowsOf[name]), threads: 1 })).model);

/** But for the shards' names, which are files in one and nodes in the other. */
function expectSame(model, expected) {
  expect(encodeModel({ ...model, training: expected.training })).toEqual(encodeModel(expected));
  expect(model.training.objective).toBe(expected.training.objective);
}

const sparse = { target: "y", inducing: 6, steps: 5 };
const other = { target: "c", inputs: ["a", "b"], kernel: "rbf", method: "fitc", inducing: 4, steps: 4 };
const oneRound = { target: "y", inputs: ["a"], basis: "spline", features: 8, steps: 3 };

async function expectJobsAtOnce(members) {
  const steps = [];
  const logging = (id) => ({ options: { onEvent: ({ event }) => event === "reply" && steps.push(id) } });
  const jobs = { default: sparse, other, "one-round": oneRound };
  // The default job must be each member's first.
  const first = fitOn(members, "default", sparse, logging("default"));
  await eventually(() => steps).toContain("default");
  const models = await Promise.all([
    first,
    ...["other", "one-round"].map((id) => fitOn(members, id, jobs[id], logging(id))),
  ]);
  for (const [i, job] of Object.values(jobs).entries()) expectSame(models[i], await fitAlone(job));
  expectSame(await fitOn(members, "later", other), models[1]);
}

describe("jobs at once, and one after them, give the models that fit gives", () => {
  test("in one process", async () => expectJobsAtOnce(await inProcess()));
  test("with rows that are kept on disk", async () => {
    const members = await inProcess(() => ({ memory: 1 }));
    const jobs = [sparse, other, { ...sparse, inputs: ["b"] }].map((job) => ({ ...job, steps: 15 }));
    const models = await Promise.all(jobs.map((job, i) => fitOn(members, `job-${i}`, job)));
    for (const [i, job] of jobs.entries()) expectSame(models[i], await fitAlone(job));
  });
  test("over WebSocket", async () => expectJobsAtOnce(await meetingAt("ws://127.0.0.1:0", () => ({}))));

  test("among enrolled members", async () => {
    const [state, url] = [file("hub"), `wss://127.0.0.1:${(await freePorts(1))[0]}`];
    const optionsOf = async (name) =>
      name === "hub" ? { state } : { invite: await invite(name, { state, url }), state: file(name) };
    await expectJobsAtOnce(await meetingAt(url, optionsOf));
  });

  describe("over NATS", () => {
    needsNats();
    test("with broadcasts", async () =>
      expectJobsAtOnce(await meetingAt((await natsServer({ jetstream: false })).url, () => ({}))));
  });
});

test("a member leads one job while it is a node of another, and a third job's failure touches neither", async () => {
  const members = await inProcess((name) => (name === "south" ? { audit: file("audit.jsonl") } : {}));
  const replies = [];
  const logging = (id) => ({ onEvent: ({ event }) => event === "reply" && replies.push(id) });
  const [long, nodes] = [{ ...sparse, steps: 25 }, ["south", "west"]];
  const [all, some] = await Promise.all([
    fitOn(members, "all", long, { options: logging("all") }),
    fitOn(members, "some", { ...other, steps: 25 }, { leader: "north", nodes, options: logging("some") }),
    expect(fitOn(members, "wrong", { target: "absent" })).rejects.toThrow("absent"),
  ]);
  expect(replies.indexOf("all")).toBeLessThan(replies.lastIndexOf("some"));
  expect(replies.indexOf("some")).toBeLessThan(replies.lastIndexOf("all"));
  expectSame(all, await fitAlone(long));
  expectSame(some, await fitAlone({ ...other, steps: 25 }, nodes));

  const lines = readFileSync(file("audit.jsonl"), "utf8").trim().split("\n").map(JSON.parse);
  const answers = lines.filter(({ kind, query }) => kind === "part" && query === "summary");
  expect(new Set(answers.map(({ job, to, kernel }) => `${job} ${to} ${kernel.split("(")[0]}`))).toEqual(
    new Set(["all hub matern52", "some north rbf"]),
  );
});

test("a stream and the serving of predictions run beside a fit, and each ends by its own signal", async () => {
  const [network, queries] = [new MemoryNetwork(), ["moments", "cells", "summary", "gradient", "prediction"]];
  const members = await inProcess(() => ({ policy: { queries } }), network);
  const local = { ...sparse, method: "neighbors", neighbors: 5 };
  const model = await fitOn(members, "first", local);
  const [serving, streaming, asking] = range(3).map(() => new AbortController());

  const nodes = await Promise.all(
    sites.map((name) => members[name].start(servingSession({ role: "node", options: {} }), "serve")),
  );
  const options = { nodes: 3, signal: serving.signal };
  const server = await members.hub.start(servingSession({ role: "coordinator", options, model }), "serve");

  const job = {
    ...oneRound,
    bounds: "a=-4:4,y=-10:20",
    kernel: "matern32(variance=4, lengthscale=1)",
    noise: 0.5,
    steps: 0,
  };
  const plan = { options: { signal: streaming.signal }, threads: 1, everyMs: 50, stays: true };
  const modelSettings = { refreshMs: 0, dashboard: {} };
  const keeper = new StreamSession({
    ...plan,
    role: "coordinator",
    config: await configFrom(job, modelData),
    modelSettings,
  });
  const feedSettings = await feedSettingsFrom(
    { follow: rowsOf.north, minBatch: 1 },
    members.north.parts.settings.tuning,
  );
  const sensor = await member("sensor", {}, network.transport());
  const streams = [
    await members.hub.start(keeper, "stream"),
    await sensor.start(new StreamSession({ ...plan, role: "node", feedSettings }), "stream"),
  ];

  expectSame(await fitOn(members, "second", other), await fitAlone(other));
  await eventually(() => keeper.model?.training.rows).toBe(60);
  streaming.abort();
  await Promise.all(streams.map(({ finished }) => finished));
  expectClose(keeper.model.training.objective, (await fitAlone(job, ["north"])).training.objective, 1e-9);

  const sums = [];
  const onSum = (sum) => sums.push(sum);
  const client = await sensor.start(
    servingSession({ role: "client", options: { signal: asking.signal }, onSum }),
    "serve",
  );
  const query = {
    kind: "prediction",
    spec: model.spec,
    count: 1,
    points: Float64Array.of(0.1, 0.2, 0.1),
    neighbors: 5,
  };
  const { total, cohort } = await sums[0](query);
  expect(cohort.live).toEqual(sites);
  const replies = await Promise.all(sites.map((name) => members[name].parts.host.answer(name, query)));
  expectClose(
    total,
    replies[0].map((_, i) => replies.reduce((all, reply) => all + reply[i], 0)),
    1e-12,
  );
  serving.abort();
  await Promise.all([server, client, ...nodes].map(({ finished }) => finished));

  const elsewhere = servingSession({
    role: "coordinator",
    options: { nodes: 1 },
    model: await fitAlone(local, ["south"]),
  });
  await members.north.start(servingSession({ role: "node", options: {} }), "stale");
  await expect((await members.hub.start(elsewhere, "stale")).finished).rejects.toThrow(
    "not trained on the rows that north holds",
  );
});

test("a named job resumes from a folder of its own, which goes when it is done", async () => {
  const state = file("resuming");
  const stop = new AbortController();
  const open = () => inProcess((name) => (name === "hub" ? { state } : {}));
  const options = { signal: stop.signal, onEvent: ({ event, step }) => event === "step" && step === 3 && stop.abort() };
  const job = { ...sparse, steps: 12 };
  await expect(fitOn(await open(), "rain", job, { options })).rejects.toMatchObject({ name: "AbortError" });
  expect(readdirSync(state)).toEqual(["jobs"]);
  expect(readdirSync(`${state}/jobs/rain`)).toEqual(expect.arrayContaining(["charter", "checkpoint"]));

  const said = [];
  const model = await fitOn(await open(), "rain", job, { options: { onEvent: ({ message }) => said.push(message) } });
  expect(said.join()).toMatch("Resuming from step");
  expectClose(model.training.objective, (await fitAlone(job)).training.objective, 1e-9);
  expect(existsSync(`${state}/jobs/rain`)).toBe(false);
});

describe("a site's limits hold across its jobs", () => {
  const secure = { ...sparse, steps: 1, secure: true };

  test("the cohort of a secure total", async () => {
    const members = await inProcess();
    await Promise.all(["first", "same"].map((id) => fitOn(members, id, secure)));
    await expect(fitOn(members, "fewer", secure, { nodes: ["north", "south"] })).rejects.toThrow(
      "earlier sums were among north, south",
    );
  });

  test("max-rounds", async () => {
    const members = await inProcess((name) => (name === "west" ? { policy: { maxRounds: 5 } } : {}));
    const job = { ...oneRound, bounds: "a=-4:4,y=-10:20" };
    const fits = async () => {
      for (const i of range(6)) await fitOn(members, `job-${i}`, job);
    };
    await fitOn(members, "first", job);
    await expect(fits()).rejects.toThrow("it has answered 5 rounds");
  });

  test("the privacy budget, when two jobs draw on it at once", async () => {
    const members = await inProcess((name) =>
      name === "west" ? { state: file("budget"), policy: { maxEpsilon: 3 } } : {},
    );
    const job = { ...oneRound, bounds: "a=-4:4,y=-10:20", epsilon: 2, delta: 1e-6 };
    const ends = await Promise.allSettled(
      [8, 9].map((features) => fitOn(members, `job-${features}`, { ...job, features })),
    );
    expect(ends.flatMap(({ reason }) => reason?.message ?? [])).toEqual([expect.stringMatching("would overdraw")]);
  });
});

test("a member bounds its jobs, takes each id once, and fails those that run when it closes", async () => {
  const north = await member("north", {}, new MemoryNetwork().transport());
  const stop = new AbortController();
  const start = (id, signal = undefined) => north.start(fitSession({ role: "node", options: { signal } }), id);
  const first = await start("first", stop.signal);
  await expect(start("../up")).rejects.toThrow("lowercase letters, digits and hyphens");
  await expect(start("first")).rejects.toThrow("another id");
  await expect(start("default")).rejects.toThrow("must be a member's first");
  const others = await Promise.all(range(mostJobs - 1).map((i) => start(`job-${i}`)));
  await expect(start("more")).rejects.toThrow(`${mostJobs} jobs at most`);
  stop.abort();
  await expect(first.finished).rejects.toMatchObject({ name: "AbortError" });
  await expect(start("first")).rejects.toThrow("another id");
  const last = await start("more");
  await north.close();
  for (const { finished } of [...others, last]) await expect(finished).rejects.toThrow("This member has left");
});
