import { bufferOf, identityVersion, keyBytes, PublicKey, refused, type SigningKey, signatureBytes } from "./keys.ts";

/** A node answers for its own rows. An electable one may also lead, and a relay may sum others: both see summaries. */
export const roles = ["node", "electable", "relay"] as const;
export type Role = (typeof roles)[number];

export const serialBytes = 16;
export const certificateLifetimeMs = 30 * 24 * 3600_000;

export interface Holder {
  /** In hex. It names the invitation, stays the same through renewals, and is what a revocation strikes out. */
  readonly serial: string;
  readonly name: string;
  readonly role: Role;
  readonly key: PublicKey;
}

/** The authority's word that a key belongs to a name. */
export interface Certificate extends Holder {
  readonly expiresMs: number;
  /** signature, version: u8, serial, key, role: u8, expiry: u48, name: UTF-8. */
  readonly bytes: Buffer;
}

const keyAt = 1 + serialBytes;
const roleAt = keyAt + keyBytes;
const nameAt = roleAt + 7;

export function issueCertificate(authority: SigningKey, { serial, name, role, key }: Holder): Buffer {
  const body = Buffer.concat([
    Uint8Array.of(identityVersion),
    Buffer.from(serial, "hex"),
    key.bytes,
    Buffer.alloc(nameAt - roleAt),
    Buffer.from(name),
  ]);
  body.writeUInt8(roles.indexOf(role), roleAt);
  body.writeUIntBE(Date.now() + certificateLifetimeMs, roleAt + 1, 6);
  return Buffer.concat([authority.sign("certificate", body), body]);
}

/** Nothing is read until the authority's signature is found good. Whether it is still valid is the caller's concern. */
export function readCertificate(authority: PublicKey, bytes: Uint8Array): Certificate {
  const body = bufferOf(bytes).subarray(signatureBytes);
  if (!authority.verifies(bytes.subarray(0, signatureBytes), "certificate", body)) {
    throw refused(`its certificate is not from this federation, whose fingerprint is ${authority.fingerprint}`);
  }
  if (body[0] > identityVersion) throw refused(`its certificate has the newer format ${body[0]}. Upgrade gaussip here`);
  return {
    serial: body.toString("hex", 1, keyAt),
    key: new PublicKey(body.subarray(keyAt, roleAt)),
    role: roles[body[roleAt]],
    expiresMs: body.readUIntBE(roleAt + 1, 6),
    name: body.toString("utf8", nameAt),
    bytes: Buffer.from(bytes),
  };
}
