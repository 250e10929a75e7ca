import { readFileSync, writeFileSync } from "node:fs";
import { Authority } from "#built/protocol/identity/authority.js";
import { certify, identityFolder } from "#built/protocol/identity/enrollment.js";
import { signFrame, tagOf } from "#built/protocol/identity/frames.js";
import { Identity } from "#built/protocol/identity/identity.js";
import { parseToken, serialOf } from "#built/protocol/identity/token.js";

/** Nothing dials it. */
const url = "wss://gp.example.org:7400";
const never = Date.UTC(9999, 0);

/** North is enrolled, south is invited, and west is revoked. */
export async function recordIdentity() {
  const authority = await Authority.openOrFound("identity/hub");
  const invite = (name) => authority.invite(name, "node", url, never);
  writeFileSync("identity/south.token", `${await invite("south")}\n`);
  await invite("west");
  await authority.revoke("west");

  const invitation = parseToken(await invite("north"));
  const key = await identityFolder("identity/north").key();
  const fields = { key, serial: serialOf(invitation.secret), secret: invitation.secret };
  const { certificate } = await certify("identity/north", invitation, authority.issuer, fields);
  for (const path of ["identity/hub/authority/key.pem", "identity/north/identity/key.pem"]) {
    writeFileSync(path, `This key was made for a test, and guards nothing.\n${readFileSync(path)}`);
  }

  const identity = new Identity(key, certificate, authority.publicKey, authority.revocations);
  const header = { sequence: 7, sentMs: 1e12, revocations: 1, recipients: [tagOf("coordinator/1")] };
  const signed = signFrame(identity, "north/1", header, Uint8Array.of(1, 2, 3)).toString("base64");
  return { federation: authority.publicKey.fingerprint, header, signed };
}
