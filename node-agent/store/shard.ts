import { createHash } from "node:crypto";
import { inputError, rethrowRevived } from "../../shared/errors.ts";
import type { ShardInfo } from "../../shared/federation.ts";
import {
  type ColumnArrays,
  type ColumnRequest,
  countValues,
  distinctValues,
  findColumn,
  type Grouping,
  openTable,
  recodingKey,
  type Table,
  type TableOptions,
  tableFromColumns,
  type ValueCounts,
} from "../../table/index.ts";
import type { LoadedRows } from "./loaded-rows.ts";
import { Loader } from "./loader.ts";
import type { StoreOptions } from "./storage.ts";

export interface Shard {
  readonly info: ShardInfo;
  /** Parses these columns, or gives the same rows again if they are the ones last asked for. */
  load(requests: readonly ColumnRequest[], signal?: AbortSignal): Promise<LoadedRows>;
  /** Rows for each distinct value of a column, or undefined if the table that it is part of has more than `limit`. */
  countValues(column: string, limit: number): Promise<ValueCounts | undefined>;
  close(): Promise<void>;
}

export type ShardOptions = TableOptions & StoreOptions;
type Paths = string | readonly string[];

const MOST_SPLIT_SHARDS = 10_000;
const MOST_KEPT_COUNTS = 64;

/** Shards that share one table and every pass over it: one for each level of `split`, or else a single one. */
function shardsOver(table: Table, infos: readonly ShardInfo[], options: StoreOptions, split?: Grouping): Shard[] {
  const loader = new Loader(table, options, split);
  const passes = new Map<string, Promise<ValueCounts[] | undefined>>();
  function count(column: string, limit: number): Promise<ValueCounts[] | undefined> {
    const key = `${limit} ${column}`;
    const pass = passes.get(key) ?? countValues(table, column, limit, split).catch(rethrowRevived);
    passes.set(key, pass);
    // The oldest goes, so that a peer's questions cannot fill the memory.
    if (passes.size > MOST_KEPT_COUNTS) passes.delete([...passes.keys()][0]);
    return pass;
  }
  return infos.map((info, index) => {
    let closing: Promise<void> | undefined;
    return {
      info,
      load: async (requests, signal) => (await loader.load(requests, signal))[index],
      countValues: async (column, limit) => (await count(column, limit))?.[index],
      close: () => (closing ??= loader.close()),
    };
  });
}

function wholeShard(id: string, fingerprint: string, table: Table, options: StoreOptions): Shard {
  return shardsOver(table, [{ id, fingerprint, columns: table.columns }], options)[0];
}

/** One shard of all the rows in some files. */
export async function openShard(id: string, paths: Paths, options: ShardOptions = {}): Promise<Shard> {
  const table = await openTable(paths, options).catch(rethrowRevived);
  return wholeShard(id, await table.fingerprint().catch(rethrowRevived), table, options);
}

async function split(paths: Paths, column: string, options: ShardOptions): Promise<Shard[]> {
  const table = await openTable(paths, options);
  const names = table.columns.map(({ name }) => name);
  const name = names[findColumn(names, column, [paths].flat().join(", "))];
  const [levels, content] = await Promise.all([distinctValues(table, name, MOST_SPLIT_SHARDS), table.fingerprint()]);
  if (levels.length === 0) throw inputError(`The column "${name}" has no values to split the rows by.`);

  const columns = table.columns.map((other) => (other.name === name ? { name, kind: "id" as const } : other));
  const fingerprintOf = (id: string) => createHash("sha256").update(`${content} ${name}=${id}`).digest("hex");
  const infos = levels.map((id) => ({ id, fingerprint: fingerprintOf(id), columns }));
  return shardsOver(table, infos, options, { name, levels });
}

/**
 * One shard for each value of `column`, named after it and sorted. The column stays readable, but is listed as an id.
 * Rows without a value there count among the first shard's `leftOut`.
 */
export function splitShards(paths: Paths, column: string, options: ShardOptions = {}): Promise<Shard[]> {
  return split(paths, column, options).catch(rethrowRevived);
}

function fingerprintArrays(arrays: ColumnArrays, { recode }: ShardOptions): string {
  const hash = createHash("sha256").update(recodingKey(recode).join());
  for (const [name, array] of Object.entries(arrays)) {
    hash.update(JSON.stringify([name, array.length]));
    const isNumeric =
      ArrayBuffer.isView(array) || Array.prototype.every.call(array, (value) => typeof value === "number");
    hash.update(isNumeric ? new Float64Array(array as ArrayLike<number>) : JSON.stringify(Array.from(array)));
  }
  return hash.digest("hex");
}

/** A shard over arrays of equal length, which must not change while it is open. */
export function shardFromColumns(id: string, arrays: ColumnArrays, options: ShardOptions = {}): Shard {
  try {
    const table = tableFromColumns(`shard ${JSON.stringify(id)}`, arrays, options.recode);
    return wholeShard(id, fingerprintArrays(arrays, options), table, options);
  } catch (error) {
    return rethrowRevived(error);
  }
}
