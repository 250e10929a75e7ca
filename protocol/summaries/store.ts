import { z } from "zod";
import type { Format } from "../../shared/formats/container.ts";
import { kinds } from "../../shared/formats/kinds.ts";
import { faultInReply, querySchema } from "../../shared/queries/index.ts";
import type { Query } from "../../shared/queries/kind.ts";
import { vectorSchema } from "../../shared/schemas.ts";
import { compareStamps, count, type KeptSummary, type Stamp, type SummaryTag, summaryTagSchema } from "../messages.ts";
import { getRecord, putRecord } from "../state/formats.ts";
import type { BlobStore } from "../state/store.ts";

/** The numbers name blobs in the store. The replies of one round share their query's. */
const entrySchema = z.strictObject({ tag: summaryTagSchema, query: count, reply: count });
type Entry = z.infer<typeof entrySchema>;

const indexFormat: Format<Entry[]> = { ...kinds.summaryIndex, schema: z.array(entrySchema) };
const queryFormat: Format<Query> = { ...kinds.query, schema: querySchema };
const replyFormat: Format<Float64Array> = { ...kinds.reply, schema: vectorSchema };

const indexKey = "summaries";
const blobKey = (blob: number): string => `summary-${blob}`;
export const shardsKey = (shards: readonly string[]): string => [...shards].sort().join("\n");

interface Stage {
  readonly round: Stamp;
  readonly query: number;
  readonly entries: Map<string, Entry>;
}

/** The newest accepted summary of each shard, or group of shards. Only the tags stay in memory. */
export class SummaryStore {
  private readonly storage: BlobStore;
  private readonly isCurrent: (lineage: string) => boolean;
  private kept = new Map<string, Entry>();
  /** The replies of the latest summary round, which may yet prove to be a line search's probe. */
  private staged: Stage | undefined;
  private blobs = 0;

  /** It takes in no summary of a lineage that is not current. */
  constructor(storage: BlobStore, isCurrent: (lineage: string) => boolean = () => true) {
    this.storage = storage;
    this.isCurrent = isCurrent;
  }

  /** Takes up what is in the store, and clears away what a crash left there. */
  async load(): Promise<void> {
    const entries = (await getRecord(this.storage, indexKey, indexFormat)) ?? [];
    this.kept = new Map(entries.map((entry) => [shardsKey(entry.tag.shards), entry]));
    const used = blobsOf(entries);
    this.blobs = used.reduce((next, blob) => Math.max(next, blob + 1), 0);
    const keys = new Set(used.map(blobKey));
    for (const key of await this.storage.keys())
      if (/^summary-\d+$/.test(key) && !keys.has(key)) await this.storage.delete(key);
  }

  /** Deletes the summaries whose lineage is no longer current. */
  async prune(): Promise<void> {
    const isVoid = ({ tag }: Entry) => !this.isCurrent(tag.lineage);
    const [kept, staged] = [this.kept, this.staged?.entries].map((each) => [...(each?.values() ?? [])].filter(isVoid));
    if (staged.length > 0) this.staged = undefined;
    await Promise.all([this.discard(staged), kept.length > 0 && this.replace(kept, [])]);
  }

  get tags(): SummaryTag[] {
    return [...this.kept.values()].map(({ tag }) => tag);
  }

  tagOf(shards: readonly string[]): SummaryTag | undefined {
    return this.kept.get(shardsKey(shards))?.tag;
  }

  /** Rounds are numbered anew in each fit, so what a state folder holds of an earlier one is outdated by any. */
  isNews({ lineage, shards, round }: SummaryTag): boolean {
    const known = this.tagOf(shards);
    return this.isCurrent(lineage) && (known?.lineage !== lineage || compareStamps(round, known.round) > 0);
  }

  async stage({ tag, query, reply }: KeptSummary): Promise<void> {
    if (!this.isCurrent(tag.lineage)) return;
    const writes: Promise<unknown>[] = [];
    let { staged } = this;
    if (!staged || compareStamps(tag.round, staged.round) > 0) {
      if (staged) writes.push(this.discard([...staged.entries.values()]));
      staged = { round: tag.round, query: this.blobs++, entries: new Map() };
      this.staged = staged;
      writes.push(putRecord(this.storage, blobKey(staged.query), queryFormat, query));
    }
    const key = shardsKey(tag.shards);
    if (compareStamps(tag.round, staged.round) === 0 && !staged.entries.has(key)) {
      const entry = { tag, query: staged.query, reply: this.blobs++ };
      staged.entries.set(key, entry);
      writes.push(putRecord(this.storage, blobKey(entry.reply), replyFormat, reply));
    }
    await Promise.all(writes);
  }

  /** The staged replies replace all that is older and shares a shard with them. */
  async accept(round: Stamp | undefined): Promise<void> {
    const { staged } = this;
    if (!staged || compareStamps(round, staged.round) !== 0) return;
    this.staged = undefined;
    const renewed = new Set([...staged.entries.values()].flatMap(({ tag }) => tag.shards));
    const outdated = [...this.kept.values()].filter(({ tag }) => tag.shards.some((shard) => renewed.has(shard)));
    await this.replace(outdated, [...staged.entries.values()]);
  }

  /** Keeps a copy from another member, unless a newer one is here. */
  async put({ tag, query, reply }: KeptSummary): Promise<void> {
    const entry = { tag, query: this.blobs++, reply: this.blobs++ };
    await putRecord(this.storage, blobKey(entry.query), queryFormat, query);
    await putRecord(this.storage, blobKey(entry.reply), replyFormat, reply);
    const known = this.kept.get(shardsKey(tag.shards));
    await (this.isNews(tag) ? this.replace(known ? [known] : [], [entry]) : this.discard([entry]));
  }

  /** One that has been damaged is forgotten, so that a copy can take its place. */
  async get(shards: readonly string[]): Promise<KeptSummary | undefined> {
    const key = shardsKey(shards);
    const entry = this.kept.get(key);
    if (!entry) return undefined;
    const [query, reply] = await Promise.all([
      this.read(entry.query, queryFormat),
      this.read(entry.reply, replyFormat),
    ]);
    if (query && reply && !faultInReply(query, reply)) return { tag: entry.tag, query, reply };
    if (this.kept.get(key) === entry) await this.replace([entry], []);
    return undefined;
  }

  private read<T>(blob: number, format: Format<T>): Promise<T | undefined> {
    return getRecord(this.storage, blobKey(blob), format).catch((error) =>
      error.code === "input" ? undefined : Promise.reject(error),
    );
  }

  private async replace(outdated: readonly Entry[], fresh: readonly Entry[]): Promise<void> {
    for (const { tag } of outdated) this.kept.delete(shardsKey(tag.shards));
    for (const entry of fresh) this.kept.set(shardsKey(entry.tag.shards), entry);
    await putRecord(this.storage, indexKey, indexFormat, [...this.kept.values()]);
    await this.discard(outdated);
  }

  private async discard(entries: readonly Entry[]): Promise<void> {
    const used = new Set(blobsOf([...this.kept.values()]));
    const unused = new Set(blobsOf(entries).filter((blob) => !used.has(blob)));
    await Promise.all([...unused].map((blob) => this.storage.delete(blobKey(blob))));
  }
}

const blobsOf = (entries: readonly Entry[]): number[] => entries.flatMap(({ query, reply }) => [query, reply]);
