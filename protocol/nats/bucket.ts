import { randomBytes } from "node:crypto";
import type { StreamAPI } from "@nats-io/jetstream";
import type { KV } from "@nats-io/kv";
import { z } from "zod";
import { type GaussipError, inputError } from "../../shared/errors.ts";
import { decodeContainer, encodeContainer, type Format } from "../../shared/formats/container.ts";
import { kinds } from "../../shared/formats/kinds.ts";
import { maxMessageBytes } from "../chunks.ts";
import { apiCodeOf, streamNotFound } from "./faults.ts";

const mostChunkBytes = 2 ** 19;
const leastChunkBytes = 2 ** 14;
const wrongRevision = 10071;
const remedy = "Delete the bucket, or choose another --job";

/** A value too large for one message, under the keys `path.0`, `path.1` and so on. It is written once. */
export const blobSchema = z.strictObject({
  path: z.string().regex(/^[\w-]{1,64}(\.[\w-]{1,64}){1,3}$/),
  chunks: z
    .int()
    .min(1)
    .max(maxMessageBytes / leastChunkBytes),
});
export type Blob = z.infer<typeof blobSchema>;
export const pointerFormat: Format<Blob> = { ...kinds.pointer, schema: blobSchema };

export interface Versioned<T> {
  readonly value: T;
  readonly revision: number;
}

export interface BucketParts {
  readonly name: string;
  readonly kv: KV;
  readonly streams: StreamAPI;
  readonly payloadBytes: () => number;
  readonly persist: <T>(request: () => Promise<T>, signal: AbortSignal | undefined) => Promise<T>;
  /** Makes the bucket again if the error comes of its being gone. Throws the error otherwise. */
  readonly remake: (error: unknown) => Promise<void>;
}

/**
 * A key-value bucket of containers. Large values are blobs in the same bucket, not objects in an object store,
 * so that one compare-and-swap can publish them, and a chunk that is lost with its server is simply sent again.
 */
export class Bucket {
  private readonly parts: BucketParts;
  private readonly signal: AbortSignal | undefined;

  constructor(parts: BucketParts, signal?: AbortSignal) {
    this.parts = parts;
    this.signal = signal;
  }

  /** The same bucket, whose requests are not repeated once the signal aborts. */
  until(signal: AbortSignal): Bucket {
    return new Bucket(this.parts, signal);
  }

  async get<T>(key: string, format: Format<T>): Promise<Versioned<T> | undefined> {
    const entry = await this.entry(key);
    if (!entry) return undefined;
    return { value: this.decode(key, format, entry.value), revision: entry.revision };
  }

  /** Writes only if the key is still at this revision, where 0 means that it never was written. Gives the new one. */
  swap<T>(key: string, format: Format<T>, value: T, revision: number): Promise<number | undefined> {
    const bytes = encodeContainer(format, value);
    return this.maintain(() =>
      this.parts.kv.put(key, bytes, { previousSeq: revision }).catch((error) => {
        if (apiCodeOf(error) !== wrongRevision) throw error;
        return undefined;
      }),
    );
  }

  async upload(folder: string, bytes: Uint8Array): Promise<Blob> {
    const path = `${folder}.${randomBytes(8).toString("hex")}`;
    // A read comes back in base64, which must fit in a message too.
    const size = Math.min(Math.max(this.parts.payloadBytes() >> 1, leastChunkBytes), mostChunkBytes);
    const chunks = Math.ceil(bytes.length / size);
    for (let i = 0; i < chunks; i++) {
      await this.maintain(() => this.parts.kv.put(`${path}.${i}`, bytes.subarray(i * size, (i + 1) * size)));
    }
    return { path, chunks };
  }

  /** Undefined if the blob has been erased, as it is once a newer one has taken its place. */
  async download({ path, chunks }: Blob): Promise<Uint8Array | undefined> {
    const pieces: Uint8Array[] = [];
    for (let i = 0; i < chunks; i++) {
      const entry = await this.entry(`${path}.${i}`);
      if (!entry) return undefined;
      pieces.push(entry.value);
    }
    return Buffer.concat(pieces);
  }

  async read<T>(blob: Blob, format: Format<T>): Promise<T | undefined> {
    const bytes = await this.download(blob);
    return bytes && this.decode(blob.path, format, bytes);
  }

  /** Replaces a value of any size at once: the key points to a blob. */
  async putLarge<T>(key: string, format: Format<T>, value: T): Promise<number> {
    const former = await this.get(key, pointerFormat);
    const pointer = encodeContainer(pointerFormat, await this.upload(key, encodeContainer(format, value)));
    const revision = await this.maintain(() => this.parts.kv.put(key, pointer));
    if (former) await this.erase(former.value.path);
    return revision;
  }

  async getLarge<T>(key: string, format: Format<T>): Promise<T | undefined> {
    const pointer = await this.get(key, pointerFormat);
    return pointer && this.read(pointer.value, format);
  }

  /** The keys that match a pattern of subjects. */
  async keys(pattern: string): Promise<string[]> {
    const { name, streams } = this.parts;
    const prefix = `$KV.${name}.`;
    const { state } = await this.maintain(() => streams.info(`KV_${name}`, { subjects_filter: prefix + pattern }));
    return Object.keys(state.subjects ?? {}).map((subject) => subject.slice(prefix.length));
  }

  /** Frees every key beneath this one, and leaves no marker. */
  async erase(folder: string): Promise<void> {
    const { name, streams } = this.parts;
    await this.maintain(() => streams.purge(`KV_${name}`, { filter: `$KV.${name}.${folder}.>` }));
  }

  lacks(key: string): GaussipError {
    return inputError(`${this.nameOf(key)} is missing. ${remedy}.`);
  }

  decode<T>(key: string, format: Format<T>, bytes: Uint8Array): T {
    return decodeContainer({ ...format, remedy }, bytes, this.nameOf(key));
  }

  private nameOf(key: string): string {
    return `"${key}" in the JetStream bucket ${this.parts.name}`;
  }

  private entry(key: string) {
    return this.persist(() =>
      this.parts.kv.get(key).catch((error) => (apiCodeOf(error) === streamNotFound ? null : Promise.reject(error))),
    );
  }

  /** For the requests of one that writes. It makes the bucket again where a server has come back without it. */
  private maintain<T>(request: () => Promise<T>): Promise<T> {
    return this.persist(() => request().catch((error) => this.parts.remake(error).then(request)));
  }

  private persist<T>(request: () => Promise<T>): Promise<T> {
    return this.parts.persist(request, this.signal);
  }
}
