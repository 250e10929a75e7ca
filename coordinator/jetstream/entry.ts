import { z } from "zod";
import { peerIdSchema } from "../../protocol/member.ts";
import { count } from "../../protocol/messages.ts";
import { type Blob, type Bucket, blobSchema, type Versioned } from "../../protocol/nats/bucket.ts";
import { GaussipError } from "../../shared/errors.ts";
import type { Format } from "../../shared/formats/container.ts";
import { kinds } from "../../shared/formats/kinds.ts";

export const fitBucketOf = (job: string): string => `gaussip-fit-${job}`;
const leaseKey = "lease";
const modelReadTries = 3;

/** All that a job's leaders agree on lies under one key, so the swap that renews the lease also fences every write. */
const entrySchema = z.strictObject({
  term: count,
  holder: peerIdSchema.optional(),
  fit: z
    .strictObject({
      jobDigest: z.string(),
      charter: blobSchema,
      checkpoint: blobSchema.optional(),
      finished: z.boolean(),
    })
    .optional(),
  /** Of the latest fit that has finished. It can be read while the next one runs. */
  outcome: blobSchema.optional(),
});
export type Entry = z.infer<typeof entrySchema>;
const format: Format<Entry> = { ...kinds.lease, schema: entrySchema };

export const readEntry = async (bucket: Bucket): Promise<Versioned<Entry>> =>
  (await bucket.get(leaseKey, format)) ?? { value: { term: 0 }, revision: 0 };

export async function readOutcome(bucket: Bucket): Promise<Uint8Array | undefined> {
  for (let tries = 0; tries < modelReadTries; tries++) {
    const { outcome } = (await readEntry(bucket)).value;
    const read = outcome && (await bucket.download(outcome));
    if (read || !outcome) return read;
  }
  throw bucket.lacks("outcome");
}

const pathsIn = ({ fit, outcome }: Entry): string[] =>
  [fit?.charter, fit?.checkpoint, outcome].flatMap((blob) => blob?.path ?? []);

/** One holder's right to write the job's entry, which lasts until somebody else has written it. */
export class EntryWriter {
  entry: Entry;
  /** Aborts when another member has taken the lease. */
  readonly lost: AbortSignal;
  private readonly bucket: Bucket;
  private readonly losing = new AbortController();
  private revision: number;
  private writing: Promise<unknown> = Promise.resolve();

  /** Undefined if the entry has changed since it was seen. */
  static async take(
    bucket: Bucket,
    seen: Versioned<Entry>,
    holder: string,
    term: number,
  ): Promise<EntryWriter | undefined> {
    const entry = { ...seen.value, holder, term };
    const revision = await bucket.swap(leaseKey, format, entry, seen.revision);
    return revision === undefined ? undefined : new EntryWriter(bucket, entry, revision);
  }

  private constructor(bucket: Bucket, entry: Entry, revision: number) {
    this.lost = this.losing.signal;
    this.bucket = bucket.until(this.lost);
    this.entry = entry;
    this.revision = revision;
  }

  upload(bytes: Uint8Array): Promise<Blob> {
    return this.bucket.upload(`term.${this.entry.term}`, bytes);
  }

  async read<T>(blob: Blob, format: Format<T>): Promise<T> {
    return this.bucket.decode(blob.path, format, await this.download(blob));
  }

  async download(blob: Blob): Promise<Uint8Array> {
    const bytes = await this.bucket.download(blob);
    if (bytes) return bytes;
    // Only a successor may have erased it, and a write finds out whether there is one.
    await this.write({});
    throw this.bucket.lacks(blob.path);
  }

  /** Every write renews the lease. Blobs that it leaves unnamed are erased. */
  async write(change: Partial<Entry>): Promise<void> {
    const written = this.writing.then(() => this.swap(change));
    this.writing = written.catch(() => {});
    for (const path of await written) await this.bucket.erase(path);
  }

  /** Erases the blobs that earlier holders died in writing. */
  async sweep(): Promise<void> {
    for (const key of await this.bucket.keys("term.*.*.0")) {
      const path = key.slice(0, -".0".length);
      const isEarlier = Number(path.split(".")[1]) < this.entry.term;
      if (isEarlier && !pathsIn(this.entry).includes(path)) await this.bucket.erase(path);
    }
  }

  private async swap(change: Partial<Entry>): Promise<string[]> {
    const [former, entry] = [this.entry, { ...this.entry, ...change }];
    for (;;) {
      const revision = await this.bucket.swap(leaseKey, format, entry, this.revision);
      if (revision !== undefined) {
        this.entry = entry;
        this.revision = revision;
        return pathsIn(former).filter((path) => !pathsIn(entry).includes(path));
      }
      // What came between may be this very write, whose answer was lost.
      const current = await readEntry(this.bucket);
      if (current.value.term === entry.term) this.revision = current.revision;
      else this.losing.abort(new GaussipError("network", `Term ${entry.term} is over.`));
    }
  }
}
