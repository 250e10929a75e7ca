import { createHash } from "node:crypto";
import type { Certificate } from "./certificate.ts";
import type { Identity } from "./identity.ts";
import { bufferOf, refused } from "./keys.ts";

/** A frame's first byte. None is a version of the protocol, which is how an unsigned frame begins. */
export const frameKinds = { signed: 0x80, revocations: 0x81, request: 0x82, verdict: 0x83 } as const;

export const frameOf = (kind: keyof typeof frameKinds, ...parts: Uint8Array[]): Buffer =>
  Buffer.concat([Uint8Array.of(frameKinds[kind]), ...parts]);

/** A signed frame is its kind, the seal's length: u16, the seal, and then what the seal covers: header and payload. */
export interface Header {
  /** u48. Counts all of the sender's frames. */
  readonly sequence: number;
  /** u48 */
  readonly sentMs: number;
  /** u32. How many revocations the sender has. */
  readonly revocations: number;
  /** A u8 count, and the `tagOf` each id. None in a greeting, which goes to whoever is at an address. */
  readonly recipients: readonly string[];
}

const tagBytes = 12;
const tagsAt = 17;
const mostSealBytes = 1024;
export const mostRecipients = 255;
export const mostOverheadBytes = 3 + mostSealBytes + tagsAt + mostRecipients * tagBytes;

export const tagOf = (peer: string): string => createHash("sha256").update(peer).digest().toString("hex", 0, tagBytes);

export function signFrame(identity: Identity, self: string, fields: Header, payload: Uint8Array): Buffer {
  const header = Buffer.concat([Buffer.alloc(tagsAt), Buffer.from(fields.recipients.join(""), "hex")]);
  header.writeUIntBE(fields.sequence, 0, 6);
  header.writeUIntBE(fields.sentMs, 6, 6);
  header.writeUInt32BE(fields.revocations, 12);
  header.writeUInt8(fields.recipients.length, 16);
  const seal = identity.seal("frame", self, header, payload);
  return frameOf("signed", Uint8Array.of(seal.length >> 8, seal.length), seal, header, payload);
}

export interface SignedFrame extends Header {
  /** Not yet vouched for. */
  readonly signer: Certificate;
  readonly payload: Uint8Array;
}

/** Only two lengths are read before the signature is found good. */
export function openFrame(identity: Identity, from: string, bytes: Uint8Array): SignedFrame {
  const frame = bufferOf(bytes);
  const headerAt = 3 + 256 * frame[1] + frame[2];
  const payloadAt = headerAt + tagsAt + tagBytes * frame[headerAt + 16];
  if (frame[0] !== frameKinds.signed || !(payloadAt <= frame.length) || headerAt > 3 + mostSealBytes) {
    throw refused("it is not signed, and this federation admits only members that `gaussip invite` has invited");
  }
  const [header, payload] = [frame.subarray(headerAt, payloadAt), frame.subarray(payloadAt)];
  return {
    signer: identity.signer(frame.subarray(3, headerAt), "frame", from, header, payload),
    sequence: header.readUIntBE(0, 6),
    sentMs: header.readUIntBE(6, 6),
    revocations: header.readUInt32BE(12),
    recipients: Array.from({ length: header[16] }, (_, i) =>
      header.toString("hex", tagsAt + i * tagBytes, tagsAt + (i + 1) * tagBytes),
    ),
    payload,
  };
}
