// After a withdrawal, the model is the very file that the other sites would have fitted had the site never joined.
import { execFileSync } from "node:child_process";
import { cpSync, existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { invite, startCoordinator, startNode, startRelay, withdrawMember } from "../../../index.ts";
import { freeSecureUrl } from "../../identity/support.ts";
import { shardFiles } from "../../network/processes.ts";
import { eventually } from "../../protocol/transport-conformance.ts";
import { scratch } from "../../support/data.ts";
import { natsServer, needsNats } from "../../support/nats.ts";

const file = scratch();
const job = { target: "y", inducing: 8, steps: 12, threads: 1 };
const [everybody, others] = [
  ["a", "b", "c", "gone"],
  ["a", "b", "c"],
];
const shards = shardFiles(file, 4, 120);
const main = createRequire(import.meta.url).resolve("#built/cli/main.js");
const command = (...args) => String(execFileSync(process.execPath, [main, ...args], { stdio: "pipe" }));
let federations = 0;

/** Members that keep their folders from one start to the next. All of them stop when the test ends. */
async function federation(broker = undefined) {
  const [id, url, tokens] = [federations++, broker ?? (await freeSecureUrl()), new Map()];
  const [folder, out] = [(name) => file(`${id}-${name}`), (name = "hub") => file(`${id}-${name}.gp`)];
  const state = folder("hub");

  async function start(starter, options, atStep2 = undefined) {
    const [stopping, said] = [new AbortController(), []];
    let isDue = true;
    const onEvent = ({ event, step, message }) => {
      said.push(message ?? "");
      if (event !== "step" || step !== 2 || !isDue) return;
      isDue = false;
      atStep2?.();
    };
    const running = await starter({ threads: 1, ...options, signal: stopping.signal, onEvent });
    const stop = () => Promise.allSettled([stopping.abort(), running.finished]);
    onTestFinished(stop);
    const says = (pattern) => eventually(() => expect(said).toContainEqual(expect.stringMatching(pattern)));
    return { ...running, stop, says };
  }
  const coordinator = (options, atStep2 = undefined) =>
    start(startCoordinator, { ...job, state, listen: url, out: out(), ...options }, atStep2);
  async function site(name, { role = "node", via = url, ...options } = {}) {
    if (!tokens.has(name)) tokens.set(name, await invite(name, { state, url: via, role }));
    const own = { invite: tokens.get(name), state: folder(name) };
    if (role === "relay") return start(startRelay, { ...own, listen: "wss://127.0.0.1:0" });
    const leading = role === "electable" && { listen: "wss://127.0.0.1:0", out: out(name) };
    return start(startNode, { ...own, data: shards[everybody.indexOf(name)], ...leading, ...options });
  }
  await invite("unused", { state, url });
  const sites = (names, options = {}) => Promise.all(names.map((name) => site(name, options)));
  /** It holds up this whole process until the coordinator's next look is due, so the fit cannot end unawares. */
  function members(action) {
    const output = command("members", action, "gone", "--state", state);
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 600);
    return output;
  }
  const [withdraw, revoke] = [() => members("withdraw"), () => members("revoke")];
  return { state, folder, out, coordinator, site, sites, withdraw, revoke };
}

/** The model of a federation that only ever had these sites. */
async function freshModel(options = {}, names = others, siteOptions = {}) {
  const fresh = await federation();
  const { finished } = await fresh.coordinator({ ...options, nodes: names.length });
  await fresh.sites(names, siteOptions);
  await finished;
  return readFileSync(fresh.out());
}

/** The content of the files in which a member keeps what came from rows. */
function progressIn(folder) {
  const names = readdirSync(folder).filter((name) => /^(checkpoint|summary-\d+)$/.test(name));
  return names.map((name) => readFileSync(join(folder, name), "base64"));
}

test.each([
  ["plain", {}],
  ["secure", { secure: true }],
  ["one that fails on a loss", { onLoss: "fail" }],
])("a running fit goes on with the others, which keep running: %s", async (_, options) => {
  const hub = await federation();
  const coordinator = await hub.coordinator({ ...options, nodes: 4 }, hub.withdraw);
  const sites = await hub.sites(everybody);
  await expect(sites.pop().finished).rejects.toThrow("revoked");
  expect(await coordinator.finished).toMatchObject({ rows: 360, nodes: 3, lost: [] });
  await coordinator.says("Withdrawn: gone.*afresh with 3 nodes");
  await Promise.all(sites.map(({ finished }) => finished));
  expect(readFileSync(hub.out())).toEqual(await freshModel(options));
});

describe("on NATS", () => {
  needsNats();
  test("a running secure fit goes on with the others", async () => {
    const hub = await federation((await natsServer()).url);
    const coordinator = await hub.coordinator({ secure: true, nodes: 4 }, hub.withdraw);
    await hub.sites(everybody);
    await coordinator.finished;
    expect(readFileSync(hub.out())).toEqual(await freshModel({ secure: true }));
  });
});

test("one of two sites, behind a relay and the only voter, is withdrawn", async () => {
  const hub = await federation();
  const coordinator = await hub.coordinator({ nodes: 2 }, hub.withdraw);
  const relay = await hub.site("gateway", { role: "relay" });
  await Promise.all([hub.site("a"), hub.site("gone", { via: relay.url, role: "electable" })]);
  await coordinator.finished;
  expect(readFileSync(hub.out())).toEqual(await freshModel({}, ["a"]));
});

test.each([4, 3])(
  "a revocation says why a secure fit waits, and a stopped one goes on with --nodes %i",
  async (nodes) => {
    const hub = await federation();

    const first = await hub.coordinator({ secure: true, nodes: 4 }, hub.revoke);
    await hub.sites(everybody);
    const why = "Waiting.*Revoked, and so unable to return: gone.*gaussip members withdraw gone";
    await first.says(why);
    await first.stop();
    const second = await hub.coordinator({ secure: true, nodes });
    await second.says(why);
    await second.stop();

    expect(progressIn(hub.state)).not.toEqual([]);
    expect(hub.withdraw()).toMatch(/remaining +a, b, c\n.*run the same command again.*still draws on it/s);
    expect(progressIn(hub.state)).toEqual([]);
    await (await hub.coordinator({ secure: true, nodes })).finished;
    expect(readFileSync(hub.out())).toEqual(await freshModel({ secure: true }));
  },
);

test("standbys and replicas delete what they hold, one that was down too, and a standby finishes afresh", async () => {
  const hub = await federation();
  const [options, standby] = [
    { onLoss: "stand-in", minNodes: 4 },
    { role: "electable", policy: { replicate: true } },
  ];
  const coordinator = await hub.coordinator({ ...options, nodes: 4 }, () => gone.stop());
  const [a, b, c, gone] = await hub.sites(everybody, standby);
  await coordinator.says("Waiting: 4 nodes are needed");
  // Its own summary takes two files, or four with one that is staged. Any more are copies.
  await eventually(() => expect(progressIn(hub.folder("c")).length).toBeGreaterThan(5));
  await c.stop();
  const folders = ["hub", ...others].map(hub.folder);
  const before = new Set(folders.flatMap(progressIn));
  const oldIn = (folder) => progressIn(folder).filter((content) => before.has(content));
  for (const folder of folders) expect(oldIn(folder)).not.toEqual([]);

  await withdrawMember("gone", { state: hub.state });
  await eventually(() => expect(folders.slice(0, 3).flatMap(oldIn)).toEqual([]));
  await coordinator.stop();
  await hub.site("c", { ...standby, join: [a.url, b.url] });
  await eventually(() => expect(oldIn(hub.folder("c"))).toEqual([]));
  await Promise.all([a.finished, b.finished]);
  expect(readFileSync(hub.out("a"))).toEqual(await freshModel({}, others, { policy: standby.policy }));
});

test("sites with a policy hold out for the withdrawn site's consent, until they are restarted", async () => {
  const [hub, careful] = [await federation(), { policy: { requireSecure: true } }];
  const first = await hub.coordinator({ secure: true, nodes: 4 }, hub.withdraw);
  const sites = await hub.sites(everybody, careful);
  await expect(first.finished).rejects.toThrow(/gone is withdrawn.*has not consented.*restart every node/);
  await Promise.allSettled(sites.map(({ finished }) => finished));
  const second = await hub.coordinator({ secure: true, nodes: 4 });
  await hub.sites(others, careful);
  await second.finished;
  expect(readFileSync(hub.out())).toEqual(await freshModel({ secure: true }, others, careful));
});

test("a model that drops a revoked site says what it still owes to it, and the next fit owes nothing", async () => {
  const hub = await federation();

  const first = await hub.coordinator({ nodes: 4, onLoss: "drop" }, hub.revoke);
  const sites = await hub.sites(everybody);
  expect((await first.finished).lost).toEqual(["gone"]);
  const warning = /rows of gone were dropped.*still draw on.*gaussip members withdraw/;
  await first.says(warning);
  expect(command("inspect", hub.out())).toMatch(warning);
  await Promise.allSettled(sites.map(({ finished }) => finished));

  expect(hub.withdraw()).toMatch("again, with --nodes 3");
  const second = await hub.coordinator({ nodes: 3 });
  await hub.sites(others);
  await second.finished;
  expect(readFileSync(hub.out())).toEqual(await freshModel());
});

test("a withdrawal in the last step leaves either no model or one without the site", async () => {
  const hub = await federation();
  const coordinator = await hub.coordinator({ nodes: 2, steps: 2 }, hub.withdraw);
  await hub.sites(["a", "gone"]);
  const rows = await coordinator.finished.then(
    ({ rows }) => rows,
    (error) => error.message,
  );

  expect(String(rows)).toMatch(/^120$|gone was withdrawn as the fit ended/);
  expect(existsSync(hub.out())).toBe(rows === 120);
});

test("a model that draws on the site is no longer served", async () => {
  const hub = await federation();
  const coordinator = await hub.coordinator({ nodes: 2, steps: 1, method: "pic", serve: true });
  await hub.sites(["a", "gone"]);
  await coordinator.says("Answering predict");
  await withdrawMember("gone", { state: hub.state });
  await expect(coordinator.finished).rejects.toThrow("gone is withdrawn, so the model is no longer served");
});

test("after a row is removed at a site, the advice starts the fit afresh and keeps everybody enrolled", async () => {
  const hub = await federation();
  const data = file("changing.csv");
  cpSync(shards[0], data);
  const start = () => Promise.all([hub.site("a", { data, role: "electable" }), hub.site("b")]);
  const first = await hub.coordinator({ nodes: 2, onLoss: "wait" }, () => sites[1].stop());
  let sites = await start();
  await first.says("b must return");
  await Promise.all([first, ...sites].map(({ stop }) => stop()));
  writeFileSync(data, readFileSync(data, "utf8").replace(/\n.*\n/, "\n"));

  const second = await hub.coordinator({ nodes: 2 });
  sites = await start();
  await expect(second.finished).rejects.toThrow(/rows of a are not those.*delete the file "charter" from each --state/);
  // A site that had not yet joined when the fit failed would go on waiting for a coordinator.
  await Promise.all(sites.map(({ stop }) => stop()));
  for (const name of ["hub", "a"]) rmSync(join(hub.folder(name), "charter"));
  const third = await hub.coordinator({ nodes: 2 });
  await start();
  expect(await third.finished).toMatchObject({ rows: 239, lost: [] });
});
