import type { LoadedRows, Shard } from "../../node-agent/store/index.ts";
import { GaussipError } from "../../shared/errors.ts";
import type { ShardInfo } from "../../shared/federation.ts";
import { groupNumber } from "../../shared/holdout.ts";
import { type ColumnRequest, columnKey, type ValueCounts } from "../../table/index.ts";

/**
 * A shard in which a column that is absent or unreadable holds made-up values, once its fault is reported. So one fault
 * hides no other. It leaves the real shard open, for the next rehearsal.
 */
export class PatchedShard implements Shard {
  info: ShardInfo;
  readonly #shard: Shard;
  readonly #onFault: (error: GaussipError) => void;
  /** By key, the column from whose text the values are made. */
  readonly #sources = new Map<string, string>();

  constructor(shard: Shard, onFault: (error: GaussipError) => void) {
    this.info = shard.info;
    this.#shard = shard;
    this.#onFault = onFault;
  }

  get patched(): string[] {
    return this.info.columns.map(({ name }) => name).filter((name) => this.isPatched(name));
  }

  isPatched(name: string): boolean {
    return this.#sources.has(columnKey(name));
  }

  patch(name: string): void {
    const { columns } = this.info;
    const isThere = columns.some((column) => columnKey(column.name) === columnKey(name));
    const source = isThere ? name : (columns.find(({ kind }) => kind !== "empty") ?? columns[0]).name;
    this.#sources.set(columnKey(name), source);
    if (!isThere) this.info = { ...this.info, columns: [...columns, { name, kind: "number" }] };
  }

  async load(requests: readonly ColumnRequest[], signal?: AbortSignal): Promise<LoadedRows> {
    const read = (some: readonly ColumnRequest[]) =>
      this.#shard.load(
        some.map((request) => this.#madeUp(request) ?? request),
        signal,
      );
    try {
      return await read(requests);
    } catch {
      // Reading ends at its first fault, so each column gets a pass of its own.
      for (const request of requests) await read([request]).catch((error) => this.#report(request.name, error));
      return read(requests);
    }
  }

  async countValues(column: string, limit: number): Promise<ValueCounts | undefined> {
    try {
      if (!this.isPatched(column)) return await this.#shard.countValues(column, limit);
    } catch (error) {
      this.#report(column, error);
    }
    return new Map();
  }

  async close(): Promise<void> {}

  #report(column: string, error: unknown): void {
    if (!(error instanceof GaussipError) || error.code !== "input") throw error;
    this.#onFault(error);
    this.patch(column);
  }

  #madeUp({ name, levels, domain }: ColumnRequest) {
    const source = this.#sources.get(columnKey(name));
    if (source === undefined) return undefined;
    // Every domain holds the small counts, or else the numbers between 0 and 1.
    const encode = (text: string) =>
      levels || domain?.whole ? groupNumber(text) % (levels?.length ?? 4) : (1 + (groupNumber(text) % 99)) / 100;
    return { name: source, encode };
  }
}
