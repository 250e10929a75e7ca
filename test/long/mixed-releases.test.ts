// Sites upgrade at different times, so real processes of the first release and of today's code work together here.
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { fit, loadModel } from "../../index.ts";
import { freePorts } from "../../scripts/nats-servers.mjs";
import { startGaussip } from "../../scripts/processes.mjs";
import { buildRelease } from "../../scripts/releases/build.mjs";
import { rows } from "../../scripts/releases/observe.mjs";
import { decodeModel } from "../../shared/formats/model.ts";
import { expectAsRecorded, firstRelease } from "../releases/support.ts";
import { scratch } from "../support/data.ts";
import { natsServer, needsNats } from "../support/nats.ts";

const sites = ["more", "north", "south"];
const [shards, points] = [sites.map(rows), rows("points")];
const anyPort = ["--listen", "ws://127.0.0.1:0"];

const file = scratch();
let files = 0;
const fresh = (name, content = undefined) => file(`${files++}-${name}`, content);

const launchers = { today: startGaussip, first: undefined };
beforeAll(async () => {
  // The release's own launcher runs the release's own command.
  launchers.first = (await import(join(await buildRelease(firstRelease), "scripts/processes.mjs"))).startGaussip;
}, 900_000);

function start(release, ...args) {
  const member = launchers[release](args);
  onTestFinished(() => member.kill("SIGKILL") && member.exit);
  return member;
}

const flagsOf = (job) =>
  Object.entries(job).flatMap(([key, value]) => [
    `--${key.replace(/[A-Z]/g, (capital) => `-${capital.toLowerCase()}`)}`,
    ...(value === true ? [] : [String(value)]),
  ]);

const policy = (rules) => ["--policy", fresh("policy.json", JSON.stringify(rules))];
const allowing = (...more) => policy({ queries: ["moments", "cells", "summary", "gradient", ...more] });

function startCoordinator(release, job, ...more) {
  const out = fresh("model.gp");
  const flags = ["--nodes", sites.length, flagsOf(job), "--out", out, "--threads", 1, "--json"];
  return { ...start(release, "coordinator", ...flags, ...more), out };
}

/** One for each site. `flagsAt` gives a site's further flags. */
const startNodes = (releases, flagsAt) =>
  sites.map((name, i) =>
    start(releases[i], "node", "--name", name, "--data", shards[i], "--threads", 1, flagsAt(name)),
  );

async function expectSuccess(...members) {
  const ends = members.map(async ({ exit, events }) => {
    const { status, error } = await exit;
    expect({ status, error }).toEqual({ status: 0, error: undefined });
    expect(events.filter(({ message }) => /Cannot understand|Refused a message/.test(message))).toEqual([]);
  });
  await Promise.all(ends);
}

async function predictionsOf(model, options = {}) {
  const columns = await model.predict(points, { threads: 1, ...options });
  return Object.fromEntries(Object.entries(columns).map(([name, values]) => [name, Array.from(values)]));
}

/** Relays and secure sums round otherwise than one process does, and a few steps amplify that. */
const tolerance = 1e-8;

/** The model in the file is the one that today's code fits to the same shards, in one process and with no masks. */
async function expectModelOf(job, path, within = tolerance) {
  const [model, expected] = [await loadModel(path), await fit({ ...job, secure: false, data: shards, threads: 1 })];
  const { objective, rows, steps, holdout } = expected;
  expectAsRecorded(model.inspect(), { objective, rows, steps, holdout }, within);
  expectAsRecorded(await predictionsOf(model), await predictionsOf(expected.model), within);
}

async function expectFit(job, coordinator, others, within = tolerance) {
  await expectSuccess(coordinator, ...others);
  expect((await coordinator.exit).result).toMatchObject({ nodes: sites.length, lost: [] });
  await expectModelOf(job, coordinator.out, within);
}

const common = { target: "y", inputs: ["a", "b"], steps: 4 };
const plain = { ...common, inducing: 5 };
/** Today's secure sites hold back their small cells, so k-means would start elsewhere than in a plain fit. */
const secure = { ...common, inducing: fresh("points.csv", "a,b\n1,-0.5\n3,0.5\n5,0\n7,-0.5\n9,0.5\n"), secure: true };
const oneRound = { ...common, inputs: ["a"], basis: "spline", features: 9 };

const meetings = [
  { coordinator: "today", nodes: ["first", "first", "first"] },
  { coordinator: "first", nodes: ["today", "today", "today"] },
];
const mixtures = [
  { coordinator: "today", nodes: ["first", "today", "first"] },
  { coordinator: "first", nodes: ["today", "first", "today"] },
];
const title = "coordinator $coordinator, nodes $nodes";

describe.each([...meetings, ...mixtures])(title, ({ coordinator: release, nodes }) => {
  test.each(Object.entries({ plain, secure }))("a %s fit over WebSocket", async (_, job) => {
    const coordinator = startCoordinator(release, job, anyPort);
    const url = await coordinator.url();
    const rules = policy({ "require-secure": "secure" in job });
    await expectFit(
      job,
      coordinator,
      startNodes(nodes, () => ["--join", url, rules]),
    );
  });

  describe("over NATS", () => {
    needsNats();

    test.each([
      ["a plain fit without JetStream", plain, false],
      ["a plain fit with JetStream", plain, true],
      ["a secure fit with JetStream", secure, true],
    ])("%s", async (_, job, jetstream) => {
      const { url } = await natsServer({ jetstream });
      const coordinator = startCoordinator(release, job, "--listen", url);
      await expectFit(
        job,
        coordinator,
        startNodes(nodes, () => ["--join", url]),
      );
      if (!jetstream) return;
      const reader = start(nodes[0], "inspect", `${url}/default`, "--json");
      await expectSuccess(reader);
      expect((await reader.exit).result.objective).toBe((await coordinator.exit).result.objective);
    });
  });

  test("a secure fit of enrolled sites, over TLS", async () => {
    const [url, hub] = [`wss://127.0.0.1:${(await freePorts(1))[0]}`, fresh("hub")];
    const tokens = {};
    for (const name of sites) {
      const invitation = start(release, "invite", name, "--state", hub, "--url", url, "--json");
      await expectSuccess(invitation);
      tokens[name] = (await invitation.exit).result.token;
    }
    const coordinator = startCoordinator(release, secure, "--listen", url, "--state", hub);
    await coordinator.url();
    const members = startNodes(nodes, (name) => ["--invite", fresh("token", tokens[name]), "--state", fresh(name)]);
    await expectFit(secure, coordinator, members);
  });
});

describe.each(meetings)(title, ({ coordinator: release, nodes }) => {
  const [other] = nodes;

  test.each([
    ["a one-round basis", oneRound, undefined],
    ["a basis through many rounds", { ...oneRound, likelihood: "poisson", target: "count" }, undefined],
    ["labels, with rows held out", { ...plain, likelihood: "categorical", target: "grade", holdout: 0.2 }, undefined],
    ["minibatches", { ...plain, batchSize: 40 }, undefined],
    ["bcme", { ...common, method: "bcme", blockSize: 16 }, "local-fit"],
    ["pic from local fits", { ...plain, method: "pic", blockSize: 16, warmStart: "local" }, "local-fit"],
  ])("%s", async (_, job, query) => {
    const coordinator = startCoordinator(release, job, anyPort);
    const url = await coordinator.url();
    const members = startNodes(nodes, () => ["--join", url, query ? allowing(query) : []]);
    // Local fits run until they converge, which amplifies rounding more.
    await expectFit(job, coordinator, members, query ? 1e-6 : tolerance);
  });

  test.each(["first", "today"])("two of the nodes behind a relay of %s", async (relayRelease) => {
    const coordinator = startCoordinator(release, plain, anyPort);
    const url = await coordinator.url();
    const relay = start(relayRelease, "relay", "--name", "gateway", anyPort, "--join", url);
    const gateway = await relay.url();
    const members = startNodes(nodes, (name) => ["--join", name === "more" ? url : gateway]);
    await expectFit(plain, coordinator, [relay, ...members]);
    for (const { events } of members.slice(1)) {
      expect(events).toContainEqual(expect.objectContaining({ event: "attached", parent: "gateway" }));
    }
  });

  test("predict --join, from clients of both releases", async () => {
    const job = { ...plain, method: "neighbors", neighbors: 6 };
    const coordinator = startCoordinator(release, job, anyPort, "--serve");
    const url = await coordinator.url();
    const members = startNodes(nodes, () => ["--join", url, allowing("prediction")]);
    await coordinator.event({ event: "answering" });

    const expected = await predictionsOf(await loadModel(coordinator.out), { data: shards });
    for (const client of ["first", "today"]) {
      const out = fresh("predictions.csv");
      await expectSuccess(start(client, "predict", coordinator.out, points, "--join", url, "--out", out));
      const [header, ...lines] = readFileSync(out, "utf8").trim().split("\n");
      const columns = header.split(",").map((name, j) => [name, lines.map((line) => Number(line.split(",")[j]))]);
      expectAsRecorded(Object.fromEntries(columns), expected, 1e-12);
    }
    coordinator.kill("SIGINT");
    await expectFit(job, coordinator, members);
  });

  test("a stream", async () => {
    const kernel = "matern32(variance=0.8, lengthscale=2)";
    const job = { ...oneRound, bounds: "a=0:10,y=-2:2", kernel, noise: 0.1, steps: 0 };
    const [out, often] = [fresh("model.gp"), ["--publish-every", 0.05, "--threads", 1]];
    const hub = start(release, "coordinator", "--stream", flagsOf(job), anyPort, "--out", out, often);
    const url = await hub.url();
    const members = sites.map((name, i) =>
      start(nodes[i], "node", "--name", name, "--follow", shards[i], "--join", url, often),
    );
    await hub.event({ event: "model", readings: 100 });
    for (const member of [...members, hub]) {
      member.kill("SIGINT");
      await expectSuccess(member);
    }
    await expectModelOf(job, out, 1e-11);
  });

  test(`a checkpoint, which a coordinator of ${other} resumes`, async () => {
    const job = { ...plain, steps: 8 };
    const flags = [anyPort, "--state", fresh("state"), "--on-loss", "fail"];
    // The nodes' limit on rounds cuts the fit short at the same place every time, which a signal would not.
    const before = startCoordinator(release, job, ...flags);
    const url = await before.url();
    const limited = startNodes(nodes, () => ["--join", url, policy({ "max-rounds": 28 })]);
    expect((await before.exit).status).not.toBe(0);
    for (const node of limited) node.kill("SIGKILL");
    const { step } = before.events.findLast(({ event }) => event === "step");

    const after = startCoordinator(other, job, ...flags);
    const again = await after.url();
    const members = startNodes([release, release, release], () => ["--join", again]);
    await expectFit(job, after, members);
    expect((await after.event({ event: "step" })).step).toBe(step + 1);
  });
});

describe("a private fit", () => {
  const job = { ...oneRound, bounds: "a=0:10,y=-2:2", epsilon: 1, delta: 1e-6 };

  /** The releases that each site has paid for, and how the coordinator ended. */
  async function attempt(release, nodes, given, capAt = (_name) => 1) {
    const coordinator = startCoordinator(release, { ...job, ...given }, anyPort);
    const url = await coordinator.url();
    const states = Object.fromEntries(sites.map((name) => [name, fresh(name)]));
    startNodes(nodes, (name) => ["--join", url, "--state", states[name], policy({ "max-epsilon": capAt(name) })]);
    const { status } = await coordinator.exit;
    const paid = sites.map((name) => Number(existsSync(join(states[name], "privacy", "release-1"))));
    return { status, paid, said: coordinator.events.map(({ message }) => message).join() };
  }

  test.each(mixtures)(`works with and without masks: ${title}`, async ({ coordinator, nodes }) => {
    const [masked, clear] = [
      await attempt(coordinator, nodes, { secure: true }),
      await attempt(coordinator, nodes, {}),
    ];
    for (const outcome of [masked, clear]) expect(outcome).toMatchObject({ status: 0, paid: [1, 1, 1] });
    if (coordinator === "today") expect(clear.said).toMatch(/more.*south cannot agree beforehand/);
  });

  test.each([
    ["a new site", "north", { secure: true }, [0, 0, 0]],
    ["a new site", "north", {}, [0, 0, 0]],
    ["an old site", "south", { secure: true }, [1, 0, 0]],
  ])("that %s (%s) refuses under %o is paid for by %j", async (_, poor, given, paid) => {
    const outcome = await attempt("today", ["first", "today", "first"], given, (name) => (name === poor ? 0.5 : 1));
    expect(outcome).toMatchObject({ status: 1, paid });
  });

  test("asks for no dry run across a relay of the first release", async () => {
    const coordinator = startCoordinator("today", job, anyPort);
    const url = await coordinator.url();
    const outer = await start("today", "relay", "--name", "outer", anyPort, "--join", url).url();
    const inner = await start("first", "relay", "--name", "inner", anyPort, "--join", outer).url();
    const seeds = { more: url, north: outer, south: inner };
    await expectSuccess(coordinator, ...startNodes(["today", "today", "today"], (name) => ["--join", seeds[name]]));
  });
});

test.each([
  [{ holdout: 0.2 }, "The scores come without intervals"],
  [{ holdout: 0.2, secure: true }, "The scores come without intervals"],
  [{ folds: 3 }, "The model uses all rows, and is not scored"],
  [{ folds: 3, secure: true }, "The model uses all rows, and is not scored"],
])("a node of the first release costs %j only what is new, and gets the model", async (more, notice) => {
  const job = { ...("secure" in more ? secure : plain), ...more };
  const coordinator = startCoordinator("today", job, anyPort);
  const url = await coordinator.url();
  const members = startNodes(["first", "today", "today"], () => ["--join", url, "--out", fresh("copy.gp")]);
  await expectFit({ ...job, folds: undefined }, coordinator, members);
  const { holdout, validation } = (await coordinator.exit).result;
  expect([holdout !== undefined, validation]).toEqual(["holdout" in more, undefined]);
  expect(coordinator.events.map(({ message }) => message).join()).toMatch(RegExp(`${notice}.*Upgrade gaussip at more`));
});

test("under --auto, a node of the first release gets the same model as everybody else", async () => {
  const coordinator = startCoordinator("today", { ...common, auto: true, timeBudget: 20 }, anyPort);
  const url = await coordinator.url();
  const copies = Object.fromEntries(sites.map((name) => [name, fresh("copy.gp")]));
  const members = startNodes(["first", "today", "today"], (name) => ["--join", url, "--out", copies[name]]);
  await expectSuccess(coordinator, ...members);
  const bytes = readFileSync(coordinator.out);
  for (const name of ["north", "south"]) expect(readFileSync(copies[name])).toEqual(bytes);
  // The first release writes a job's keys in an order of its own.
  expect(decodeModel(readFileSync(copies.more))).toEqual(decodeModel(bytes));
});
