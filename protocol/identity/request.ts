import { randomBytes } from "node:crypto";
import { z } from "zod";
import { serialBytes } from "./certificate.ts";
import { bufferOf, keyBytes, PublicKey, refused, type SigningKey, signatureBytes } from "./keys.ts";

// Enrollment and renewal are one exchange: a request to the authority, and its verdict. Both are signed and hold no
// secret, so they may cross a proxy, a relay or a broker.

/** version: u8, rehearsal: u8, serial, key, nonce; then the signatures of that key and of the invitation's secret. */
const keyAt = 2 + serialBytes;
const bodyBytes = keyAt + keyBytes + 16;
const requestBytes = bodyBytes + 2 * signatureBytes;

/** All that a stranger can make a member read. It leaves room for other versions, which are told ours. */
export const mostRequestBytes = 512;
export const mostVerdictBytes = 4096;

export interface RequestFields {
  readonly serial: string;
  readonly key: SigningKey;
  /** Needed only the first time. */
  readonly secret?: SigningKey | undefined;
  /** Asks what the verdict would be, and uses nothing up. */
  readonly rehearsal?: boolean;
}

/** The exchange is still that of version 1, so members of any release enroll with an authority of any other. */
const requestVersion = 1;

export function writeRequest({ serial, key, secret, rehearsal }: RequestFields): Buffer {
  const head = Uint8Array.of(requestVersion, rehearsal ? 1 : 0);
  const body = Buffer.concat([head, Buffer.from(serial, "hex"), key.publicKey.bytes, randomBytes(16)]);
  return Buffer.concat([body, key.sign("petition", body), (secret ?? key).sign("petition", body)]);
}

export interface CertificateRequest {
  readonly serial: string;
  readonly key: PublicKey;
  readonly rehearsal: boolean;
  isBackedBy(secret: PublicKey): boolean;
}

export function readRequest(bytes: Uint8Array): CertificateRequest {
  if (bytes[0] !== requestVersion) {
    throw refused(
      `it speaks version ${requestVersion} of the protocol, and this gaussip version ${bytes[0]}. Install the same release everywhere`,
    );
  }
  if (bytes.length !== requestBytes) throw refused("the request is malformed");
  const body = bufferOf(bytes).subarray(0, bodyBytes);
  const key = new PublicKey(body.subarray(keyAt, keyAt + keyBytes));
  if (!key.verifies(bytes.subarray(bodyBytes, -signatureBytes), "petition", body)) {
    throw refused("the request's signature is false");
  }
  return {
    serial: body.toString("hex", 2, keyAt),
    key,
    rehearsal: body[1] !== 0,
    isBackedBy: (secret) => secret.verifies(bytes.subarray(-signatureBytes), "petition", body),
  };
}

const verdictSchema = z.object({
  /** The authority's clock. */
  timeMs: z.number(),
  certificate: z.base64url().optional(),
  refusal: z.string().optional(),
});
export type Verdict = z.infer<typeof verdictSchema>;

/** The authority's signature of the request and of the JSON that follows it. */
export function writeVerdict(authority: SigningKey, request: Uint8Array, verdict: Verdict): Buffer {
  const json = Buffer.from(JSON.stringify(verdict));
  return Buffer.concat([authority.sign("verdict", request, json), json]);
}

export function readVerdict(authority: PublicKey, request: Uint8Array, bytes: Uint8Array): Verdict | undefined {
  const json = bufferOf(bytes).subarray(signatureBytes);
  if (!authority.verifies(bytes.subarray(0, signatureBytes), "verdict", request, json)) return undefined;
  try {
    return verdictSchema.parse(JSON.parse(json.toString()));
  } catch {
    return undefined;
  }
}

/** Answers a request with a verdict: the authority itself, or a way to it. */
export type Issuer = (request: Uint8Array) => Promise<Uint8Array>;
