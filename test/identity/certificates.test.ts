// Certificates: renewed, the user's own, and behind proxies.
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { TLSSocket, connect as tlsConnect } from "node:tls";
import { afterEach, expect, test, vi } from "vitest";
import { diagnose } from "../../cli/doctor/index.ts";
import { invite } from "../../library/members.ts";
import { readMembership } from "../../protocol/identity/enrollment.ts";
import { eventually } from "../protocol/transport-conformance.ts";
import { range, scratch } from "../support/data.ts";
import { enrolling, refusal } from "./hub.ts";
import { day, freeSecureUrl, siteCa, startProxy } from "./support.ts";

const file = scratch();
const { shards, folder, hubFor } = enrolling(file);
const localhost = siteCa(file, "localhost");
afterEach(() => void vi.useRealTimers().unstubAllEnvs());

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
