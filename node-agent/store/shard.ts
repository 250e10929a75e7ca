import { createHash } from "node:crypto";
import { inputError } from "../../shared/errors.ts";
import type { ShardInfo } from "../../shared/federation.ts";
import {
  type ColumnArrays,
  type ColumnRequest,
  distinctValues,
  findColumn,
  openTable,
  type Table,
  type TableOptions,
  tableFromColumns,
} from "../../table/index.ts";
import type { LoadedRows } from "./loaded-rows.ts";
import { asInputError, Loader } from "./loader.ts";
import type { StoreOptions } from "./storage.ts";

export interface Shard {
  readonly info: ShardInfo;
  /** Parses these columns, or gives the same rows again if they are the ones last asked for. */
  load(requests: readonly ColumnRequest[], signal?: AbortSignal): Promise<LoadedRows>;
  /** Sorted. More than `limit` of them is an error. */
  distinctValues(column: string, limit: number): Promise<string[]>;
  close(): Promise<void>;
}

export type ShardOptions = TableOptions & StoreOptions;
type Paths = string | readonly string[];

const MOST_SPLIT_SHARDS = 10_000;

function makeShard(info: ShardInfo, loader: Loader, index: number, distinct: Shard["distinctValues"]): Shard {
  let closing: Promise<void> | undefined;
  return {
    info,
    load: async (requests, signal) => (await loader.load(requests, signal))[index],
    distinctValues: (column, limit) => distinct(column, limit).catch(asInputError),
    close: () => (closing ??= loader.close()),
  };
}

function wholeShard(id: string, fingerprint: string, table: Table, options: StoreOptions): Shard {
  const info = { id, fingerprint, columns: table.columns };
  return makeShard(info, new Loader(table, options), 0, (column, limit) => distinctValues(table, column, limit));
}

/** One shard of all the rows in some files. */
export async function openShard(id: string, paths: Paths, options: ShardOptions = {}): Promise<Shard> {
  const table = await openTable(paths, options).catch(asInputError);
  return wholeShard(id, await table.fingerprint().catch(asInputError), table, options);
}

/** The distinct values of `column` within each shard, from one pass. */
async function distinctByShard(table: Table, split: ColumnRequest, column: string, limit: number): Promise<string[][]> {
  const found = (split.levels ?? []).map(() => new Set<number>());
  const levels = await distinctValues(table, column, limit);
  for await (const { rows, values } of table.read([split, { name: column, levels }])) {
    for (let row = 0; row < rows; row++) {
      if (values[2 * row + 1] >= 0) found[values[2 * row]]?.add(values[2 * row + 1]);
    }
  }
  return found.map((indices) => levels.filter((_, index) => indices.has(index)));
}

async function split(paths: Paths, column: string, options: ShardOptions): Promise<Shard[]> {
  const table = await openTable(paths, options);
  const names = table.columns.map(({ name }) => name);
  const name = names[findColumn(names, column, [paths].flat().join(", "))];
  const [levels, content] = await Promise.all([distinctValues(table, name, MOST_SPLIT_SHARDS), table.fingerprint()]);
  if (levels.length === 0) throw inputError(`The column "${name}" has no values to split the rows by.`);

  const loader = new Loader(table, options, { name, levels });
  const columns = table.columns.map((other) => (other.name === name ? { name, kind: "id" as const } : other));
  const passes = new Map<string, Promise<string[][]>>();
  return levels.map((id, index) => {
    const fingerprint = createHash("sha256")
      .update(JSON.stringify([content, name, id]))
      .digest("hex");
    return makeShard({ id, fingerprint, columns }, loader, index, async (other, limit) => {
      const key = `${limit} ${other}`;
      const pass = passes.get(key) ?? distinctByShard(table, { name, levels }, other, limit);
      passes.set(key, pass);
      return (await pass)[index];
    });
  });
}

/**
 * One shard for each value of `column`, named after it and sorted. The column stays readable, but is listed as an id.
 * Rows without a value there count among the first shard's `leftOut`.
 */
export function splitShards(paths: Paths, column: string, options: ShardOptions = {}): Promise<Shard[]> {
  return split(paths, column, options).catch(asInputError);
}

function fingerprintArrays(arrays: ColumnArrays): string {
  const hash = createHash("sha256");
  for (const [name, array] of Object.entries(arrays)) {
    hash.update(JSON.stringify([name, array.length]));
    const isNumeric =
      ArrayBuffer.isView(array) || Array.prototype.every.call(array, (value) => typeof value === "number");
    hash.update(isNumeric ? new Float64Array(array as ArrayLike<number>) : JSON.stringify(Array.from(array)));
  }
  return hash.digest("hex");
}

/** A shard over arrays of equal length, which must not change while it is open. */
export function shardFromColumns(id: string, arrays: ColumnArrays, options: StoreOptions = {}): Shard {
  try {
    const table = tableFromColumns(`shard ${JSON.stringify(id)}`, arrays);
    return wholeShard(id, fingerprintArrays(arrays), table, options);
  } catch (error) {
    return asInputError(error);
  }
}
