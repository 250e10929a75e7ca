import { existsSync, readdirSync, readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { modelData } from "../../library/model.ts";
import { fitSession } from "../../member/fit.ts";
import { servingSession } from "../../member/serving.ts";
import { configFrom, feedSettingsFrom } from "../../member/stream/options.ts";
import { StreamSession } from "../../member/stream/session.ts";
import { mostJobs } from "../../protocol/router.ts";
import { MemoryNetwork } from "../../protocol/transports/memory.ts";
import { expectClose, range, scratch } from "../support/data.ts";
import { eventually, expectSame, fitOn, oneRound, other, sites, sitesIn, sparse } from "./support.ts";

const file = scratch();
const { rowsOf, member, inProcess, meetingAt, fitAlone, expectJobsAtOnce } = sitesIn(file);

describe("jobs at once, and one after them, give the models that fit gives", () => {
  test("over WebSocket", async () => expectJobsAtOnce(await meetingAt("ws://127.0.0.1:0", () => ({}))));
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
