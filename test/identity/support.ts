import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { createServer } from "node:http";
import { connect } from "node:net";
import { Authority } from "../../protocol/identity/authority.ts";
import { certify, identityFolder } from "../../protocol/identity/enrollment.ts";
import { Identity } from "../../protocol/identity/identity.ts";
import { Revocations } from "../../protocol/identity/revocations.ts";
import { parseToken, serialOf } from "../../protocol/identity/token.ts";
import { freeUrl } from "../network/processes.ts";

export const day = 86_400_000;

export const freeSecureUrl = async (host = "127.0.0.1") => (await freeUrl()).replace("ws://127.0.0.1", `wss://${host}`);

let folders = 0;

/** An authority, and members enrolled with it directly, each in a folder of its own. */
export async function federation(file) {
  const fresh = () => file(`state${folders++}`);
  const state = fresh();
  const authority = await Authority.openOrFound(state);
  const invite = (name, role = "node", expiresMs = Date.now() + day) =>
    authority.invite(name, role, "wss://a.test:1", expiresMs);

  async function redeem(token, folder = fresh()) {
    const { secret, ...home } = parseToken(token);
    const key = await identityFolder(folder).key();
    return { folder, ...(await certify(folder, home, authority.issuer, { serial: serialOf(secret), secret, key })) };
  }

  /** What `signedTransport` and `AccessControl` take, with the warnings kept. */
  async function member(name, role = "node", roster = undefined) {
    const { folder, key, certificate } = await redeem(await invite(name, role));
    const identity = new Identity(
      key,
      certificate,
      authority.publicKey,
      new Revocations(authority.publicKey, folder),
      roster,
    );
    const warnings = [];
    return { identity, folder, speakers: new Map(), warnings, warn: (message) => warnings.push(message) };
  }
  return { state, authority, invite, redeem, member };
}

/** A CA, and a certificate from it for one host name, made by OpenSSL as a site would make them. */
export function siteCa(file, host) {
  const [ca, caKey, cert, key] = ["ca.pem", "ca.key", "tls.pem", "tls.key"].map((name) => file(`${host}-${name}`));
  const make = (...args) =>
    execFileSync(
      "openssl",
      ["req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", ...args],
      { stdio: "pipe" },
    );
  make("-subj", "/CN=Site CA", "-keyout", caKey, "-out", ca);
  const extensions = ["-addext", `subjectAltName=DNS:${host}`, "-addext", "basicConstraints=CA:FALSE"];
  make("-subj", `/CN=${host}`, "-keyout", key, "-out", cert, "-CA", ca, "-CAkey", caKey, ...extensions);
  return { ca, tlsCert: cert, tlsKey: key };
}

/** A proxy that wants a login and tunnels to loopback alone, whatever the host. `link` may stand in the middle. */
export async function startProxy(
  { onTestFinished },
  link = (client, port) => client.pipe(connect(port, "127.0.0.1").on("error", () => client.destroy())).pipe(client),
) {
  const targets = [];
  const clients = new Set();
  const server = createServer().on("connect", ({ url, headers }, client) => {
    clients.add(client.on("error", () => {}));
    if (headers["proxy-authorization"] !== `Basic ${btoa("ann:p@ss")}`) return client.end("HTTP/1.1 407 Login\r\n\r\n");
    targets.push(url);
    client.write("HTTP/1.1 200 OK\r\n\r\n");
    return link(client, Number(url.split(":").at(-1)));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => {
    for (const client of clients) client.destroy();
    server.close();
  });
  return { targets, url: `http://ann:p%40ss@127.0.0.1:${server.address().port}` };
}
