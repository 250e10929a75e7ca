import { readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { afterEach, expect, test, vi } from "vitest";
import { invite, listMembers, revokeMember } from "../../library/members.ts";
import { certify, isDue, request } from "../../protocol/identity/enrollment.ts";
import { SigningKey } from "../../protocol/identity/keys.ts";
import { readVerdict, writeRequest } from "../../protocol/identity/request.ts";
import { parseToken, serialOf } from "../../protocol/identity/token.ts";
import { scratch } from "../support/data.ts";
import { day, federation } from "./support.ts";

const file = scratch();
afterEach(() => void vi.useRealTimers());
const later = (ms) => vi.useFakeTimers({ toFake: ["Date"], now: Date.now() + ms });

test("a token enrolls one key, even when two sites race for it, and that key can ask again", async () => {
  const { invite, redeem } = await federation(file);
  const token = await invite("north");
  const outcomes = await Promise.allSettled([redeem(token), redeem(token), redeem(token)]);
  const winners = outcomes.flatMap(({ value }) => value ?? []);
  expect(winners.map(({ certificate }) => certificate.name)).toEqual(["north"]);
  for (const { reason } of outcomes.filter(({ reason }) => reason)) expect(reason.message).toMatch(/already used/);
  expect((await redeem(token, winners[0].folder)).key.publicKey).toEqual(winners[0].key.publicKey);
});

test("a token that is expired, revoked, replaced or another federation's is refused", async () => {
  const [{ authority, invite, redeem }, other] = [await federation(file), await federation(file)];
  await expect(redeem(await invite("late", "node", Date.now() - 1))).rejects.toThrow(/expired on/);
  const [withdrawn, replaced] = [await invite("gone"), await invite("twice")];
  await authority.revoke("gone");
  await expect(redeem(withdrawn)).rejects.toThrow(/revoked/);
  await redeem(await invite("twice"));
  await expect(redeem(replaced)).rejects.toThrow(/revoked/);
  await expect(redeem(await other.invite("north"))).rejects.toThrow(/not the federation whose fingerprint is/);
  await expect(invite("twice")).rejects.toThrow(/already enrolled/);
});

test("one who overhears a request can neither change its key nor make one of their own", async () => {
  const { authority, invite, redeem } = await federation(file);
  const token = await invite("north");
  const { secret, ...home } = parseToken(token);
  const [serial, key] = [serialOf(secret), SigningKey.fromSeed()];
  await expect(request(home, authority.issuer, { serial, key })).rejects.toThrow(/no such invitation/);
  const honest = writeRequest({ serial, secret, key });
  for (let at = 0; at < honest.length; at += 3) {
    const changed = honest.with(at, honest[at] ^ 1);
    expect(readVerdict(home.authority, changed, await authority.issuer(changed))).toHaveProperty("refusal");
  }
  expect(await request(home, authority.issuer, { serial, secret, key, rehearsal: true })).not.toHaveProperty(
    "certificate",
  );
  await redeem(token);
});

test("a certificate renews, also after it has expired, until its holder is revoked", async () => {
  const { authority, invite, redeem } = await federation(file);
  const first = await redeem(await invite("north"));
  const renew = () =>
    certify(first.folder, first, authority.issuer, { serial: first.certificate.serial, key: first.key });
  expect(isDue(first.certificate)).toBe(false);
  later(40 * day);
  expect(isDue(first.certificate)).toBe(true);
  expect(isDue((await renew()).certificate)).toBe(false);
  await authority.revoke("north");
  await expect(renew()).rejects.toThrow(/revoked/);
});

test("only their owner can read the files, and none holds a token's secret", async () => {
  const { state, invite, redeem } = await federation(file);
  const token = await invite("north");
  const seed = Buffer.from(token.slice("gaussip1_".length), "base64url").subarray(32, 64);
  const { folder } = await redeem(token);
  const paths = [state, folder].flatMap((root) =>
    readdirSync(root, { recursive: true }).map((name) => join(root, name)),
  );
  expect(paths.filter((path) => path.endsWith("key.pem"))).toHaveLength(2);
  for (const path of paths) {
    expect(statSync(path).mode & 0o077).toBe(0);
    if (statSync(path).isDirectory()) continue;
    for (const form of [seed, seed.toString("hex"), seed.toString("base64url")])
      expect(readFileSync(path).includes(form)).toBe(false);
  }
});

test("a token survives mail, and a damaged one is named as such without being quoted", async () => {
  const token = await (await federation(file)).invite("Zürich 2");
  expect(parseToken(`"${token.replace(/.{60}/g, "$&\r\n")}" `).name).toBe("Zürich 2");
  fc.assert(
    fc.property(fc.integer({ min: 0, max: token.length - 3 }), fc.boolean(), (at, cut) => {
      const damaged = token.slice(0, at) + (cut ? "" : (token[at] === "A" ? "B" : "A") + token.slice(at + 1));
      expect(() => parseToken(damaged)).toThrow(/^The invitation is cut short or changed\. [\w :]+"gaussip1_"\.$/);
    }),
    { seed: 1 },
  );
});

test("members are listed with their standing", async () => {
  const { state, redeem } = await federation(file);
  const options = { state, url: "wss://gp.test:7400" };
  const { folder, key } = await redeem(await invite("north", options));
  await Promise.all([
    invite("south", { ...options, role: "relay" }),
    invite("east", { ...options, expires: "1h" }),
    invite("west", options),
  ]);
  await Promise.all([revokeMember("west", { state }), revokeMember("west", { state })]);
  later(day);
  const north = { name: "north", status: "enrolled", fingerprint: key.publicKey.fingerprint };
  expect((await listMembers({ state })).members).toMatchObject([
    { name: "east", status: "expired" },
    north,
    { name: "south", status: "invited", role: "relay" },
    { name: "west", status: "revoked" },
  ]);
  expect((await listMembers({ state: folder })).members).toMatchObject([north]);
  await expect(revokeMember("nort", { state })).rejects.toThrow(/Did you mean "north"/);
  await expect(invite("other", { ...options, state: folder })).rejects.toThrow(/folder of north/);
});

test.each([
  ["a/b", {}, /letters, digits/],
  ["coordinator", {}, /coordinator's own/],
  ["a", { url: "ws://gp.test:1" }, /needs wss/],
  ["a", { url: "wss://0.0.0.0:7400" }, /wildcard/],
  ["a", { url: "gp.test" }, /--url needs an address/],
  ["a", { expires: "soon" }, /--expires must be a duration/],
  ["a", { role: "king" }, /--role cannot be/],
])("inviting %s with %j is bad input", async (name, options, message) => {
  await expect(invite(name, { state: file("unmade"), url: "wss://gp.test:1", ...options })).rejects.toThrow(message);
});
