import { once } from "node:events";
import { readFileSync } from "node:fs";
import { nkeys } from "@nats-io/transport-node";
import { describe, expect, test } from "vitest";
import { diagnose } from "../../../cli/doctor/index.ts";
import { invite } from "../../../library/members.ts";
import { loadModel } from "../../../library/model.ts";
import { parseBroker } from "../../../protocol/nats/address.ts";
import { Connection } from "../../../protocol/nats/connection.ts";
import { networkPresets } from "../../../protocol/tuning.ts";
import { freePorts } from "../../../scripts/nats-servers.mjs";
import { coordinator, jobFlags, node, selfSigned } from "../../nats/support.ts";
import { gaussip, shardFiles } from "../../network/processes.ts";
import { scratch } from "../../support/data.ts";
import { natsServer, needsNats } from "../../support/nats.ts";

const file = scratch();
const shards = shardFiles(file, 2);
const as = (login, url) => url.replace("//", `//${login}@`);

describe("against a server", () => {
  needsNats();

  async function logIn(url, login = {}, env = {}) {
    const broker = parseBroker([url], "--join", login, env);
    await (await Connection.open({ broker, tuning: networkPresets.lan }, { name: "test" })).close();
  }

  test("a token is taken from the address or the environment", async () => {
    const { url } = await natsServer({ config: 'authorization { token: "s3cret" }' });
    await logIn(as("s3cret", url));
    await logIn(url, {}, { NATS_TOKEN: "s3cret" });
    await coordinator(as("s3cret", url), { nodes: 1, job: "rain" });
    const findings = await diagnose({ join: as("s3cret", url), job: "rain" });
    expect(findings.at(-1)).toMatchObject({ check: "version", status: "ok" });
    await expect(logIn(as("wrong", url))).rejects.toThrow(/refused the login.*check the token/);
    await expect(logIn(url)).rejects.toThrow(/refused the login.*give a token/);
  });

  test("so are a user and password, which no output shows", async (context) => {
    const { url } = await natsServer({ config: 'authorization { user: me, password: "hunter2,/" }' });
    await logIn(as("me", url), {}, { NATS_PASSWORD: "hunter2,/" });
    const start = (login) =>
      gaussip(context, "coordinator", "--listen", as(login, url), "--nodes", 1, jobFlags, "--out", file("m.gp"));
    const [wrong, right] = [start("me:hunter2"), start("me:hunter2%2C%2F")];
    await (await node(as("me:hunter2%2C%2F", url), { name: "a", data: shards[0] })).finished;
    const exits = [await wrong.exit, await right.exit];
    expect(exits).toMatchObject([
      { status: 1, error: expect.stringMatching(/check the user and password/) },
      { status: 0 },
    ]);
    expect(JSON.stringify([exits, wrong.events, right.events]) + readFileSync(file("m.gp"))).not.toContain("hunter2");
  });

  test("a credentials file logs in, whatever its line ends", async () => {
    const [operator, account, user] = [nkeys.createOperator(), nkeys.createAccount(), nkeys.createUser()];
    const base64 = (value) => Buffer.from(JSON.stringify(value)).toString("base64url");
    const jwt = (issuer, subject, nats, exp = undefined) => {
      const claims = {
        iat: 1,
        exp,
        iss: issuer.getPublicKey(),
        sub: subject.getPublicKey(),
        nats: { ...nats, version: 2 },
      };
      const signed = `${base64({ typ: "JWT", alg: "ed25519-nkey" })}.${base64(claims)}`;
      return `${signed}.${Buffer.from(issuer.sign(Buffer.from(signed))).toString("base64url")}`;
    };
    const limits = { subs: -1, data: -1, payload: -1 };
    const accountJwt = jwt(operator, account, { type: "account", limits: { ...limits, conn: -1 } });
    const { url } = await natsServer({
      config: `operator: ${jwt(operator, operator, { type: "operator" })}\nresolver: MEMORY\nresolver_preload { ${account.getPublicKey()}: ${accountJwt} }`,
    });
    const block = (label, text) => `-----BEGIN ${label}-----\r\n${text}\r\n------END ${label}------`;
    const token = block("NATS USER JWT", jwt(account, user, { type: "user", ...limits }));
    const creds = (key) => file("u.creds", `${token}\r\n\r\n${block("USER NKEY SEED", Buffer.from(key.getSeed()))}`);
    await logIn(url, { natsCreds: creds(user) });
    await expect(logIn(url, { natsCreds: creds(nkeys.createUser()) })).rejects.toThrow("check the credentials file");
    await expect(logIn(url, { natsCreds: shards[0] })).rejects.toThrow("is no NATS credentials file");
    await expect(logIn(url, { natsCreds: file("absent") })).rejects.toThrow("Cannot read the file of --nats-creds");

    const brief = jwt(account, user, { type: "user", ...limits }, Math.ceil(Date.now() / 1000) + 3);
    const natsCreds = file(
      "brief.creds",
      readFileSync(creds(user), "utf8").replace(token, block("NATS USER JWT", brief)),
    );
    const broker = parseBroker([url], "--join", { natsCreds });
    const { failed } = await Connection.open({ broker, tuning: networkPresets.lan }, { name: "test" });
    await once(failed, "abort");
    expect(failed.reason).toMatchObject({ code: "refused", message: expect.stringContaining("credentials") });
  });

  test("tls:// checks the server's certificate and name, and never falls back to plain text", async () => {
    const { cert, key } = selfSigned(file);
    const { port } = await natsServer({
      config: `tls { cert_file: "${cert}", key_file: "${key}", ca_file: "${cert}", verify: true }`,
    });
    const login = { natsCa: cert, natsCert: cert, natsKey: key };
    await logIn(`tls://127.0.0.1:${port}`, login);
    await expect(logIn(`tls://127.0.0.1:${port}`)).rejects.toThrow(/TLS with .* failed: self-signed/);
    await expect(logIn(`tls://localhost:${port}`, login)).rejects.toThrow(/TLS with .* failed: Hostname/);
    await expect(logIn(`tls://127.0.0.1:${(await natsServer()).port}`)).rejects.toThrow("does not offer TLS");
  });

  test("a server that is down is named", async () => {
    const { url, stop } = await natsServer();
    await stop();
    const message = `Cannot reach NATS at ${url}: the connection was refused.`;
    await expect(node(as("s3cret", url), { name: "a", data: shards[0], patience: 0.1 })).rejects.toThrow(message);
    await expect(loadModel(url)).rejects.toThrow(message);
  });

  const conf = (name) => readFileSync(new URL(`../../../examples/nats/${name}.conf`, import.meta.url), "utf8");
  const variables = Object.fromEntries(
    [...conf("users").matchAll(/\$(\w+_PASSWORD)/g)].map(([, name]) => [name, "pw"]),
  );

  test("the example's permissions suffice, through a leaf node too, and a denied subject is named", async () => {
    const [leafPort] = await freePorts(1);
    const config = `${conf("users")}\nleafnodes { listen: "127.0.0.1:${leafPort}" }`;
    const { url } = await natsServer({ jetstream: true, config, variables });
    const leaf = await natsServer({
      config: conf("leaf"),
      variables: { HUB_URL: `"nats://south:pw@127.0.0.1:${leafPort}"` },
    });
    const by = (user) => as(`${user}:pw`, `${url}/rain`);

    await expect(node(by("north"), { name: "south", data: shards[1] })).rejects.toThrow(
      /denies this login permission to subscribe to gaussip\.rain\.to\.south\./,
    );
    const leader = await coordinator(by("coordinator"), { nodes: 3, shards: shards[0] });
    await node(by("north"), { name: "north", data: shards[1] });
    await node(`${leaf.url}/rain`, { name: "south", data: shards[1] });
    await node(by("worker-1"), { name: "worker-1", pool: true, root: file("") });
    expect(await leader.finished).toMatchObject({ rows: 900, lost: [] });
    expect((await loadModel(by("reader"))).inspect().rows).toBe(900);
    await expect(loadModel(by("north"))).rejects.toThrow(/no permission for/);
  });

  test("they also let a site see the doctor and enroll", async () => {
    const { url } = await natsServer({ config: conf("users"), variables });
    const by = (user) => as(`${user}:pw`, `${url}/rain`);
    const faults = async (options) => (await diagnose(options)).filter(({ status }) => status === "fault");
    const open = await coordinator(by("coordinator"), { nodes: 1 });
    expect(await faults({ join: by("north"), name: "north" })).toEqual([]);
    await open.stop();

    const state = file("hub");
    const token = await invite("north", { state, url: `${url}/rain` });
    const leader = await coordinator(by("coordinator"), { nodes: 1, steps: 0, state });
    expect(await faults({ join: by("north"), invite: token })).toEqual([]);
    await node(by("north"), { invite: token, state: file("site"), data: shards[0] });
    expect((await leader.finished).rows).toBe(300);
  });

  test("a subject that may not be published to is named", async () => {
    const config = 'authorization { users: [{ user: a, password: b, permissions: { publish: { deny: ">" } } }] }';
    const { finished } = await node(as("a:b", (await natsServer({ config })).url), { name: "a", data: shards[0] });
    await expect(finished).rejects.toThrow(/permission to publish to gaussip\.default\.hello\.a\./);
  });
});
