import { GaussipError } from "../shared/errors.ts";
import { protocolVersion } from "./member.ts";

export const maxMessageBytes = 2 ** 30;

/** version: u8, message number: u32, message length: u32, offset: u32, all big-endian. */
const headerBytes = 13;
const mostPartialsPerPeer = 4;
const mostPartialBytes = 3 * maxMessageBytes;
const mostChunks = 2 ** 20;

const protocolError = (message: string) => new GaussipError("protocol", message);

export function checkLength(message: Uint8Array): void {
  if (message.length <= maxMessageBytes) return;
  throw new GaussipError("input", `A message of ${message.length} bytes exceeds the limit of 1 GiB. Lower --inducing.`);
}

/** `number` tells this message's frames from those of the sender's other messages. Each is as long as is allowed then. */
export function* cutFrames(
  message: Uint8Array,
  number: number,
  frameBytes: () => number,
  version: number,
): Generator<Uint8Array> {
  for (let offset = 0; offset < message.length; ) {
    const chunk = message.subarray(offset, offset + frameBytes() - headerBytes);
    const frame = Buffer.allocUnsafe(headerBytes + chunk.length);
    frame.writeUInt8(version, 0);
    frame.writeUInt32BE(number >>> 0, 1);
    frame.writeUInt32BE(message.length, 5);
    frame.writeUInt32BE(offset, 9);
    frame.set(chunk, headerBytes);
    offset += chunk.length;
    yield frame;
  }
}

export function toFrames(
  message: Uint8Array,
  number: number,
  maxFrameBytes: number,
  version = protocolVersion,
): Uint8Array[] {
  checkLength(message);
  return [...cutFrames(message, number, () => maxFrameBytes, version)];
}

export const isSpoken = (version: number): boolean => version >= 1 && version <= protocolVersion;

/** A frame of any other version is answered with this one, whose first byte tells the sender why it is not heard. */
export const versionFrame = Uint8Array.of(protocolVersion);

interface Partial {
  readonly bytes: Uint8Array;
  readonly offsets: Set<number>;
  missing: number;
}

/** Puts messages together from frames that may come in any order, twice, or never. */
export class Reassembler {
  private readonly partials = new Map<string, Map<number, Partial>>();
  private heldBytes = 0;

  /** Returns the message that this frame completes. */
  add(from: string, frame: Uint8Array): Uint8Array | undefined {
    if (frame.length <= headerBytes || !isSpoken(frame[0])) throw protocolError("a frame has no valid header");
    const header = new DataView(frame.buffer, frame.byteOffset, headerBytes);
    const [number, length, offset] = [header.getUint32(1), header.getUint32(5), header.getUint32(9)];
    const chunk = frame.subarray(headerBytes);
    if (length > maxMessageBytes) throw protocolError(`a message of ${length} bytes exceeds the limit of 1 GiB`);
    if (offset + chunk.length > length) throw protocolError("a frame reaches beyond its message");
    if (chunk.length === length) return chunk;

    const partial = this.partials.get(from)?.get(number) ?? this.begin(from, number, length);
    if (partial.offsets.has(offset)) return undefined;
    if (partial.bytes.length !== length || chunk.length > partial.missing || partial.offsets.size >= mostChunks) {
      this.discard(from, number);
      throw protocolError("the frames of a message do not fit together");
    }
    partial.bytes.set(chunk, offset);
    partial.offsets.add(offset);
    partial.missing -= chunk.length;
    if (partial.missing > 0) return undefined;
    this.discard(from, number);
    return partial.bytes;
  }

  forget(from: string): void {
    for (const number of this.partials.get(from)?.keys() ?? []) this.discard(from, number);
  }

  private begin(from: string, number: number, length: number): Partial {
    const earlier = [...(this.partials.get(from)?.keys() ?? [])];
    if (earlier.length >= mostPartialsPerPeer) this.discard(from, earlier[0]);
    for (const peer of this.partials.keys()) if (this.heldBytes + length > mostPartialBytes) this.forget(peer);
    const partial = { bytes: new Uint8Array(length), offsets: new Set<number>(), missing: length };
    this.partials.set(from, (this.partials.get(from) ?? new Map()).set(number, partial));
    this.heldBytes += length;
    return partial;
  }

  private discard(from: string, number: number): void {
    const partials = this.partials.get(from);
    this.heldBytes -= partials?.get(number)?.bytes.length ?? 0;
    partials?.delete(number);
    if (partials?.size === 0) this.partials.delete(from);
  }
}
