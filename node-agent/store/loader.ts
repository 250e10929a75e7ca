import { assert, GaussipError, rethrowRevived } from "../../shared/errors.ts";
import type { Batch, ColumnRequest, Grouping, Table } from "../../table/index.ts";
import type { LoadedRows } from "./loaded-rows.ts";
import { RowWriter } from "./row-writer.ts";
import { Storage, type StoreOptions } from "./storage.ts";

interface Load {
  readonly key: string;
  readonly storage: Storage;
  readonly abort: AbortController;
  /** One for each shard. */
  readonly rows: Promise<LoadedRows[]>;
  /** Callers that have not given up on it. */
  callers: number;
}

/** Parses a table once for all the shards that it is split into, and keeps the rows of the latest requests. */
export class Loader {
  private readonly table: Table;
  private readonly options: StoreOptions;
  private readonly split?: Grouping;
  private latest?: Load;
  private openShards: number;

  constructor(table: Table, options: StoreOptions, split?: Grouping) {
    this.table = table;
    this.options = options;
    this.split = split;
    this.openShards = split?.levels.length ?? 1;
  }

  /** A signal ends its caller's wait, and the parse too once nobody else waits for it. */
  async load(requests: readonly ColumnRequest[], signal?: AbortSignal): Promise<LoadedRows[]> {
    assert(this.openShards > 0, "an open shard");
    signal?.throwIfAborted();
    const key = JSON.stringify(requests.map((it) => [it.name, it.levels, it.time, it.domain, "encode" in it]));
    const load =
      this.latest?.key === key && !this.latest.abort.signal.aborted ? this.latest : this.start(key, requests);
    load.callers++;
    return new Promise((resolve, reject) => {
      const giveUp = () => {
        if (--load.callers === 0) load.abort.abort(signal?.reason);
        reject(signal?.reason);
      };
      signal?.addEventListener("abort", giveUp, { once: true });
      load.rows.then(resolve, reject).finally(() => signal?.removeEventListener("abort", giveUp));
    });
  }

  /** Each shard calls it once. The last one frees the rows. */
  async close(): Promise<void> {
    if (--this.openShards > 0) return;
    this.latest?.abort.abort(new GaussipError("system", "The shard was closed while its rows were being read."));
    await retire(this.latest);
    this.latest = undefined;
  }

  private start(key: string, requests: readonly ColumnRequest[]): Load {
    const [storage, abort] = [new Storage(this.options), new AbortController()];
    const rows = retire(this.latest)
      .then(() => this.parse(requests, storage, abort.signal))
      .catch((error) => {
        // Marks the load as spent, so that the next caller tries again.
        abort.abort(error);
        storage.release();
        return rethrowRevived(error);
      });
    this.latest = { key, storage, abort, rows, callers: 0 };
    return this.latest;
  }

  private async parse(
    requests: readonly ColumnRequest[],
    storage: Storage,
    signal: AbortSignal,
  ): Promise<LoadedRows[]> {
    const { split } = this;
    const width = requests.length;
    const writers = Array.from({ length: split?.levels.length ?? 1 }, () => new RowWriter(storage, width));
    for await (const batch of this.table.read(split ? [...requests, split] : requests)) {
      signal.throwIfAborted();
      await (split ? deal(batch, width, writers) : writers[0].addBatch(batch));
    }
    return writers.map((writer) => writer.finish());
  }
}

/** Hands each row to the writer that the value after its first `width` points to. */
async function deal({ values }: Batch, width: number, writers: readonly RowWriter[]): Promise<void> {
  const touched = new Set<RowWriter>();
  for (let offset = 0; offset < values.length; offset += width + 1) {
    const shard = values[offset + width];
    if (shard >= 0) {
      writers[shard].add(values, offset);
      touched.add(writers[shard]);
    } else {
      writers[0].leaveOut();
    }
  }
  for (const writer of touched) await writer.flush();
}

/** Frees a load's rows once nothing writes to them. */
async function retire(load?: Load): Promise<void> {
  await load?.rows.catch(() => {});
  load?.storage.release();
}
