import { createHash, randomBytes } from "node:crypto";
import type { KV, NatsError, StreamAPI } from "nats";
import { z } from "zod";
import { GaussipError } from "../../shared/errors.ts";
import { maxMessageBytes } from "../chunks.ts";
import { decode, encode } from "../codec.ts";

const mostChunkBytes = 2 ** 19;
const leastChunkBytes = 2 ** 14;
const wrongRevision = 10071;

/** A value too large for one message, under the keys `path.0`, `path.1` and so on. It is written once. */
export const blobSchema = z.strictObject({
  path: z.string().regex(/^[\w-]{1,64}(\.[\w-]{1,64}){1,3}$/),
  chunks: z
    .int()
    .min(1)
    .max(maxMessageBytes / leastChunkBytes),
  sha256: z.string(),
});
export type Blob = z.infer<typeof blobSchema>;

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
}

const sha256 = (bytes: Uint8Array): string => createHash("sha256").update(bytes).digest("hex");

/**
 * A key-value bucket of checked MessagePack. Large values are blobs in the same bucket, not objects in an object store,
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

  async get<T>(key: string, schema: z.ZodType<T>): Promise<Versioned<T> | undefined> {
    const entry = await this.entry(key);
    if (!entry) return undefined;
    return { value: this.decode(key, schema, entry.value), revision: entry.revision };
  }

  /** Writes only if the key is still at this revision, where 0 means that it never was written. Gives the new one. */
  swap(key: string, value: unknown, revision: number): Promise<number | undefined> {
    const bytes = encode(value);
    return this.persist(() =>
      this.parts.kv.put(key, bytes, { previousSeq: revision }).catch((error: NatsError) => {
        if (error.api_error?.err_code !== wrongRevision) throw error;
        return undefined;
      }),
    );
  }

  async upload(folder: string, value: unknown): Promise<Blob> {
    const bytes = encode(value);
    const path = `${folder}.${randomBytes(8).toString("hex")}`;
    // A read comes back in base64, which must fit in a message too.
    const size = Math.min(Math.max(this.parts.payloadBytes() >> 1, leastChunkBytes), mostChunkBytes);
    const chunks = Math.ceil(bytes.length / size);
    for (let i = 0; i < chunks; i++) {
      await this.persist(() => this.parts.kv.put(`${path}.${i}`, bytes.subarray(i * size, (i + 1) * size)));
    }
    return { path, chunks, sha256: sha256(bytes) };
  }

  /** Undefined if the blob has been erased, as it is once a newer one has taken its place. */
  async download<T>({ path, chunks, sha256: expected }: Blob, schema: z.ZodType<T>): Promise<T | undefined> {
    const pieces: Uint8Array[] = [];
    for (let i = 0; i < chunks; i++) {
      const entry = await this.entry(`${path}.${i}`);
      if (!entry) return undefined;
      pieces.push(entry.value);
    }
    const bytes = Buffer.concat(pieces);
    if (sha256(bytes) !== expected) throw this.damaged(path);
    return this.decode(path, schema, bytes);
  }

  /** Replaces a value of any size at once: the key points to a blob. */
  async putLarge(key: string, value: unknown): Promise<number> {
    const former = await this.get(key, blobSchema);
    const pointer = encode(await this.upload(key, value));
    const revision = await this.persist(() => this.parts.kv.put(key, pointer));
    if (former) await this.erase(former.value.path);
    return revision;
  }

  async getLarge<T>(key: string, schema: z.ZodType<T>): Promise<T | undefined> {
    const pointer = await this.get(key, blobSchema);
    return pointer && this.download(pointer.value, schema);
  }

  /** The keys that match a pattern of subjects. */
  async keys(pattern: string): Promise<string[]> {
    const { name, streams } = this.parts;
    const prefix = `$KV.${name}.`;
    const { state } = await this.persist(() => streams.info(`KV_${name}`, { subjects_filter: prefix + pattern }));
    return Object.keys(state.subjects ?? {}).map((subject) => subject.slice(prefix.length));
  }

  /** Frees every key beneath this one, and leaves no marker. */
  async erase(folder: string): Promise<void> {
    const { name, streams } = this.parts;
    await this.persist(() => streams.purge(`KV_${name}`, { filter: `$KV.${name}.${folder}.>` }));
  }

  damaged(key: string): GaussipError {
    const what = `"${key}" in the JetStream bucket ${this.parts.name} is damaged, or from another version of gaussip`;
    return new GaussipError("input", `${what}. Delete the bucket, or choose another --job.`);
  }

  private entry(key: string) {
    return this.persist(() => this.parts.kv.get(key));
  }

  private decode<T>(key: string, schema: z.ZodType<T>, bytes: Uint8Array): T {
    try {
      return decode(schema, bytes);
    } catch {
      throw this.damaged(key);
    }
  }

  private persist<T>(request: () => Promise<T>): Promise<T> {
    return this.parts.persist(request, this.signal);
  }
}
