// Enrolled members over real TLS on loopback.
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { connect } from "node:net";
import { TLSSocket, connect as tlsConnect } from "node:tls";
import { afterEach, expect, test, vi } from "vitest";
import { WebSocket } from "ws";
import { startCoordinator } from "../../library/coordinator.ts";
import { diagnose } from "../../library/doctor/index.ts";
import { fit } from "../../library/fit.ts";
import { invite, listMembers, revokeMember } from "../../library/members.ts";
import { Trust } from "../../library/network/trust.ts";
import { startNode } from "../../library/node.ts";
import { startRelay } from "../../library/relay.ts";
import { readMembership } from "../../protocol/identity/enrollment.ts";
import { anyPort, freeUrl, gaussip, shardFiles } from "../network/processes.ts";
import { eventually } from "../protocol/transport-conformance.ts";
import { range, scratch } from "../support/data.ts";
import { day, freeSecureUrl, siteCa, startProxy } from "./support.ts";

const file = scratch();
const shards = shardFiles(file, 4, 120);
const job = { target: "y", inducing: 6, steps: 3, threads: 1 };
const localhost = siteCa(file, "localhost");
afterEach(() => void vi.useRealTimers().unstubAllEnvs());

let folders = 0;
const folder = () => file(`state${folders++}`);

/** A coordinator, and the means to invite and start members. All of them stop when the test ends. */
async function hubFor(context, { host = "127.0.0.1", ...options }) {
  const [state, listen, stop, said, started] = [folder(), await freeSecureUrl(), new AbortController(), [], []];
  const url = listen.replace("127.0.0.1", host);
  const common = { threads: 1, signal: stop.signal };
  const track = async (starting) => {
    started.push(starting.then(({ finished }) => finished).catch(() => {}));
    return starting;
  };
  context.onTestFinished(async () => {
    stop.abort();
    await Promise.all(started);
  });
  const onEvent = (event) => said.push(event.message ?? "");
  const { finished } = await track(startCoordinator({ ...job, ...common, state, listen, onEvent, ...options }));
  const token = (name, more = {}) => invite(name, { state, url, ...more });
  const node = (more) => track(startNode({ ...common, state: folder(), data: shards[0], ...more }));
  const relay = (more) => track(startRelay({ ...common, state: folder(), listen: "wss://127.0.0.1:0", ...more }));
  const hears = (pattern) => eventually(() => expect(said).toContainEqual(expect.stringMatching(pattern)));
  return { state, url, finished, token, node, relay, hears };
}

const refusal = (pattern) => ({ code: "refused", message: expect.stringMatching(pattern) });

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
  await revokeMember("gone", hub);
  await expect(hub.node({ invite: withdrawn })).rejects.toMatchObject(refusal(/revoked/));
  const foreign = await invite("south", { state: folder(), url: hub.url });
  await expect(hub.node({ invite: foreign })).rejects.toMatchObject(
    refusal(/not from this federation, whose fingerprint/),
  );

  await hub.node({ invite: await hub.token("south"), data: shards[1] });
  expect((await hub.finished).objective).toBe((await fit({ ...job, data: shards.slice(0, 2) })).objective);
});

test("a stranger gets a few bytes, a few seconds and a few connections", async (context) => {
  const hub = await hubFor(context, { nodes: 1 });
  const port = Number(new URL(hub.url).port);
  async function status(request) {
    const socket = tlsConnect({ host: "127.0.0.1", port, rejectUnauthorized: false });
    socket.write(request);
    return String((await once(socket, "data"))[0]).slice(9, 12);
  }
  const post = "POST /gaussip/enroll HTTP/1.1\r\nHost: a\r\n";
  expect(await status(`${post}Content-Length: 513\r\n\r\n`)).toBe("413");
  expect(await status(`${post}Transfer-Encoding: chunked\r\n\r\n`)).toBe("413");
  expect(await status(`${post}A: ${"a".repeat(9000)}\r\n\r\n`)).toBe("431");

  const startedMs = performance.now();
  const idlers = range(400).map(() =>
    connect(port, "127.0.0.1")
      .on("error", () => {})
      .resume(),
  );
  const livedMs = await Promise.all(
    idlers.map((socket) => new Promise((done) => socket.on("close", () => done(performance.now() - startedMs)))),
  );
  expect(livedMs.filter((ms) => ms >= 10_000).length).toBeLessThan(350);
  await hub.node({ invite: await hub.token("north") });
  expect((await hub.finished).rows).toBe(120);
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

test("a site enrolls and answers through a relay, and a revoked one is put out at once", async (context) => {
  const hub = await hubFor(context, { nodes: 3 });
  const relay = await hub.relay({ invite: await hub.token("gateway", { role: "relay" }) });
  const [state, events] = [folder(), []];
  const outcast = await hub.node({
    invite: await hub.token("outcast", { url: relay.url }),
    state,
    onEvent: (event) => events.push(event),
  });
  await eventually(() => expect(events).toContainEqual(expect.objectContaining({ parent: "gateway" })));
  await revokeMember("outcast", hub);
  await expect(outcast.finished).rejects.toMatchObject(refusal(/membership of outcast is revoked/));
  await expect(hub.node({ state })).rejects.toMatchObject(refusal(/revoked/));
  for (const i of range(3))
    await hub.node({ invite: await hub.token(`n${i}`, i > 0 ? { url: relay.url } : {}), data: shards[i + 1] });
  expect(await hub.finished).toMatchObject({ rows: 360, nodes: 3 });
});

test("certificates renew while members run", async (context) => {
  const hub = await hubFor(context, { nodes: 2 });
  const state = folder();
  await hub.node({ invite: await hub.token("north"), state });
  const expiry = async () => (await readMembership(state)).certificate.expiresMs;
  const first = await expiry();
  vi.useFakeTimers({ toFake: ["Date"], now: Date.now() + 20 * day });
  await eventually(async () => expect(await expiry()).toBeGreaterThan(first + 19 * day));
  const later = first + day;
  // The coordinator renews on a timer of its own, and shows the result in its TLS certificate.
  await eventually(async () => {
    const socket = tlsConnect({ host: "127.0.0.1", port: Number(new URL(hub.url).port), rejectUnauthorized: false });
    await once(socket, "secureConnect");
    const { validTo } = socket.getPeerX509Certificate();
    socket.destroy();
    expect(Date.parse(validTo)).toBeGreaterThan(later);
  });
  vi.setSystemTime(later);
  await hub.node({ invite: await hub.token("south"), data: shards[1] });
  expect((await hub.finished).nodes).toBe(2);
});

test("the user's certificate needs its CA and its own host name, and each fault is named", async (context) => {
  const hub = await hubFor(context, { nodes: 1, host: "localhost", ...localhost, ca: undefined });
  const { ca } = localhost;
  const misdirected = await hub.token("astray", { url: hub.url.replace("localhost", "127.0.0.1") });
  await expect(hub.node({ invite: misdirected, ca })).rejects.toMatchObject(
    refusal(/is for DNS:localhost, and not for 127.0.0.1/),
  );
  const token = await hub.token("north");
  await expect(hub.node({ invite: token })).rejects.toMatchObject(refusal(/issued by CN=Site CA.*--ca/));
  const foreign = await invite("north", { state: folder(), url: hub.url });
  await expect(hub.node({ invite: foreign, ca })).rejects.toMatchObject(
    refusal(/not the federation whose fingerprint/),
  );
  await hub.node({ invite: token, ca });
  expect((await hub.finished).rows).toBe(120);
});

test("through HTTPS_PROXY, the coordinator's own certificate works by fingerprint under any host name", async (context) => {
  const proxy = await startProxy(context);
  const hub = await hubFor(context, { nodes: 1, host: "localhost" });
  const token = await hub.token("north");
  vi.stubEnv("NO_PROXY", "").stubEnv("no_proxy", "").stubEnv("https_proxy", proxy.url.replace("p%40ss", "wrong"));
  const [, turnedAway] = await diagnose({ invite: token });
  expect(turnedAway).toMatchObject({
    check: "reachability",
    status: "fault",
    message: expect.stringMatching(/wants a login/),
  });
  expect(turnedAway.message).not.toContain("wrong");
  vi.stubEnv("https_proxy", "").stubEnv("HTTPS_PROXY", proxy.url.replace("http://", ""));
  await hub.node({ invite: token });
  expect((await hub.finished).rows).toBe(120);
  expect(proxy.targets.slice(0, 2)).toEqual(range(2).map(() => new URL(hub.url).host));
});

test("a proxy that inspects TLS under the site's CA works, and sees no row, key or secret in any message", async (context) => {
  const [cert, key] = [localhost.tlsCert, localhost.tlsKey].map((path) => readFileSync(path));
  const seen = [];
  const proxy = await startProxy(context, (client, port) => {
    const inner = new TLSSocket(client, { isServer: true, cert, key }).on("error", () => {});
    const onward = tlsConnect({ host: "127.0.0.1", port, rejectUnauthorized: false }).on("error", () => {});
    inner.on("data", (bytes) => seen.push(bytes));
    inner.pipe(onward).pipe(inner);
  });
  const advertise = await freeSecureUrl("localhost");
  const hub = await hubFor(context, {
    nodes: 1,
    listen: advertise.replace("localhost", "127.0.0.1"),
    advertise,
    inducing: 40,
  });
  vi.stubEnv("NO_PROXY", "").stubEnv("no_proxy", "").stubEnv("https_proxy", proxy.url);
  const [token, state, audit] = [await hub.token("north", { url: advertise }), folder(), file("audit.jsonl")];
  const node = await hub.node({ invite: token, ca: localhost.ca, state, audit, policy: { minCellRows: 3 } });
  const { evaluations } = await hub.finished;
  await node.finished;

  const wire = Buffer.concat(seen);
  const doubles = (value) => [
    Buffer.from(Float64Array.of(value).buffer),
    Buffer.from(Float64Array.of(value).buffer).reverse(),
  ];
  const shows = (value) => [...doubles(value), String(value)].some((form) => wire.includes(form));
  expect(wire.includes(Buffer.from(Float64Array.of(120).buffer))).toBe(true);
  const cells = readFileSync(shards[0], "utf8").trim().split(/[,\n]/).slice(4).map(Number);
  expect([cells.length, cells.filter(shows)]).toEqual([480, []]);
  const seed = Buffer.from(token.slice("gaussip1_".length), "base64url").subarray(32, 64);
  const ownKey = Buffer.from(readFileSync(`${state}/identity/key.pem`, "utf8").split("\n")[1], "base64").subarray(-32);
  expect([seed, ownKey].map((secret) => wire.includes(secret))).toEqual([false, false]);

  const lines = readFileSync(audit, "utf8")
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));
  expect(lines.slice(0, 2)).toMatchObject([
    { kind: "petition" },
    { kind: "offer", to: ["coordinator"], columns: ["a", "b", "c", "y"] },
  ]);
  const summaries = lines.filter(({ kind, query }) => kind === "part" && query === "summary");
  expect(new Set(summaries.map(({ round }) => round)).size).toBeGreaterThanOrEqual(evaluations);
  const recorded = lines.reduce((total, { bytes = 0 }) => total + bytes, 0);
  expect(recorded).toBeGreaterThan(0.5 * wire.length);
  expect(recorded).toBeLessThan(wire.length);
});

test("an enrolled site's summary is copied only if its policy opts in", async (context) => {
  const hub = await hubFor(context, { nodes: 3, steps: 12 });
  const met = [];
  const audits = range(3).map((i) => file(`copies${i}.jsonl`));
  for (const i of range(3)) {
    const policy = [{ replicate: true }, { minRows: 1 }, undefined][i];
    await hub.node({
      invite: await hub.token(`n${i}`),
      data: shards[i],
      listen: "wss://127.0.0.1:0",
      audit: audits[i],
      policy,
      onEvent: ({ event, name }) => event === "member" && met.push(`n${i} ${name}`),
    });
    if (i === 1) await eventually(() => expect(met).toEqual(expect.arrayContaining(["n0 n1", "n1 n0"])));
  }
  await hub.finished;
  expect(audits.map((path) => /"kind":"(holding|summary)"/.test(readFileSync(path, "utf8")))).toEqual([
    true,
    false,
    false,
  ]);
});

test("an elected coordinator finishes the fit, and still shuts out one revoked before the failover", async (context) => {
  const [state, url, events] = [folder(), await freeSecureUrl(), []];
  const training = ["--target", "y", "--inducing", 30, "--steps", 40, "--nodes", 3, "--on-loss", "wait"];
  const coordinator = gaussip(
    context,
    "coordinator",
    "--listen",
    url,
    "--state",
    state,
    training,
    "--out",
    file("no.gp"),
  );
  const sites = [];
  for (const [i, role] of ["electable", "electable", "node", "node"].entries()) {
    const token = file(`token${i}`, await invite(`n${i}`, { state, url, role }));
    const own = { invite: token, state: folder(), data: shards[i], threads: 1 };
    sites.push({ ...own, ...(role === "electable" && { listen: "wss://127.0.0.1:0", out: file(`n${i}.gp`) }) });
  }
  async function start(options) {
    const stop = new AbortController();
    const running = await startNode({ ...options, signal: stop.signal, onEvent: (event) => events.push(event) });
    context.onTestFinished(() => stop.abort());
    return { ...running, stop: () => Promise.allSettled([stop.abort(), running.finished]) };
  }
  await (await Trust.of(sites[3], "node")).establish({ name: "n3", role: "node" });
  await revokeMember("n3", { state });
  const [first, second, plain] = await Promise.all(sites.slice(0, 3).map(start));
  await coordinator.event({ event: "step", step: 1 });
  coordinator.kill("SIGKILL");
  // The successor waits for this one, and so is there to be asked.
  await plain.stop();
  await eventually(() =>
    expect(events).toContainEqual(expect.objectContaining({ event: "leader", name: expect.stringMatching(/n[01]/) })),
  );

  const outcast = await start({ ...sites[3], join: first.url });
  await expect(outcast.finished).rejects.toMatchObject(refusal(/n3 is revoked/));
  expect((await listMembers(sites[3])).members[0].status).toBe("revoked");
  const returned = await start({ ...sites[2], join: second.url });
  for (const { finished } of [first, second]) expect(await finished).toMatchObject({ rows: 360, lost: [] });
  await returned.finished;
  expect(events.filter(({ message }) => /^Refused/.test(message) && !message.includes("n3"))).toEqual([]);
});

test("sites that pin one another's enrolled keys sum securely, and a wrong pin stops the fit", async (context) => {
  async function fitWith(alter) {
    const hub = await hubFor(context, { nodes: 3, secure: true, steps: 0 });
    const sites = range(3).map((i) => ({ name: `n${i}`, state: folder(), data: shards[i] }));
    for (const site of sites) {
      const trust = await Trust.of({ ...site, invite: await hub.token(site.name) }, "node");
      await trust.establish({ ...site, role: "node" });
    }
    const roster = Object.fromEntries((await listMembers(hub)).members.map((each) => [each.name, each.fingerprint]));
    for (const site of sites) await hub.node({ ...site, policy: { requireSecure: true, roster: alter(roster) } });
    return hub.finished;
  }
  expect((await fitWith((roster) => roster)).rows).toBe(360);
  await expect(fitWith((roster) => ({ ...roster, n2: roster.n1 }))).rejects.toThrow(/roster/);
});

test("a refusal names the rule at both ends", async (context) => {
  const coordinator = gaussip(
    context,
    "coordinator",
    anyPort,
    "--nodes",
    1,
    "--target",
    "y",
    "--out",
    file("never.gp"),
  );
  const [policy, audit] = [file("policy.yaml", "min-cohort: 2\n"), file("refusal.jsonl")];
  const site = ["--name", "north", "--data", shards[0], "--policy", policy, "--audit", audit];
  const node = gaussip(context, "node", "--join", await coordinator.url(), site);
  const ending = { status: 1, error: expect.stringMatching(/north: Refused by the site's policy \(min-cohort\)/) };
  expect(await Promise.all([coordinator.exit, node.exit])).toMatchObject([ending, ending]);
  expect(readFileSync(audit, "utf8")).toContain("(min-cohort)");
});

test.runIf(process.platform === "linux")("what cannot be recorded is not sent", async (context) => {
  const hub = await hubFor(context, { nodes: 1 });
  await expect(hub.node({ invite: await hub.token("north"), audit: "/dev/full" })).rejects.toThrow(
    /Cannot append to the audit file/,
  );
  expect((await listMembers(hub)).members[0].status).toBe("invited");
});

test("the doctor passes a sound site without using its invitation, and names each fault's fix", async (context) => {
  const hub = await hubFor(context, { nodes: 2 });
  const token = await hub.token("north");
  const faults = async (options) =>
    (await diagnose(options)).flatMap(({ check, status, message }) =>
      status === "fault" ? `${check}: ${message}` : [],
    );
  const sound = await diagnose({ invite: token, data: [shards[0]], policy: { minRows: 100 } });
  expect(sound.map(({ check }) => check)).toEqual([
    "compute",
    "policy",
    "data",
    "reachability",
    "tls",
    "identity",
    "version",
    "clock",
  ]);
  expect(sound.filter(({ status }) => status === "fault")).toEqual([]);
  const state = folder();
  await hub.node({ invite: token, state });
  expect(await faults({ state })).toEqual([]);
  expect(await faults({ state, join: hub.url.replace("127.0.0.1", "localhost") })).toEqual([]);

  const plain = await startCoordinator({ ...job, nodes: 1, listen: "ws://127.0.0.1:0", signal: context.signal });
  expect(await faults({ join: plain.url })).toEqual([]);
  const cases = [
    [{ invite: token }, /^identity: .*already used/],
    [{ state, join: await freeSecureUrl() }, /^reachability: .*nothing listens.*Start the coordinator/],
    [{ state, join: plain.url.replace("ws:", "wss:") }, /^tls: .*does not speak TLS/],
    [{ invite: await invite("north", { state: folder(), url: hub.url }) }, /^tls: .*not from this federation/],
    [{ join: hub.url }, /^tls: .*Give --invite/],
    [{ join: await freeUrl() }, /^reachability: .*coordinator runs/],
    [{ data: [file("bad.csv", `a,y\n${"1,2\n".repeat(60)}1e999,2\n`)] }, /^data: .*line 62/],
    [{ data: [shards[0]], policy: { minRows: 121 } }, /^data: .*min-rows is 121/],
    [{ data: [shards[0]], policy: { columns: ["z"] } }, /^policy: .*"z", which the data lacks/],
  ];
  for (const [options, fault] of cases) expect(await faults(options)).toEqual([expect.stringMatching(fault)]);
  await (await startNode({ name: "n", data: shards[0], join: plain.url, threads: 1 })).finished;
  await plain.finished;
});
