import {
  adviceOnMemory,
  openShard,
  type Shard,
  type ShardOptions,
  shardFromColumns,
  splitShards,
} from "../node-agent/store/index.ts";
import { holding } from "../options/declarations.ts";
import { valuesOf } from "../options/given.ts";
import type { DataOptions, HoldingOptions, ReadingOptions, Rows } from "../options/types.ts";
import { inputError, rethrowRevived } from "../shared/errors.ts";
import { expandPaths, openTable, type Table, tableFromColumns } from "../table/index.ts";
import type { TableOptions } from "../table/types.ts";
import { notifier } from "./events.ts";

export const isPaths = (rows: Rows): rows is string | readonly string[] =>
  typeof rows === "string" || Array.isArray(rows);

export const nameOf = (rows: Rows): string => (isPaths(rows) ? [rows].flat().join(", ") : "the given columns");

export const tableOptions = (options: ReadingOptions): TableOptions => ({ ...options, onNotice: notifier(options) });

/** The options as the store takes them, with a notice if it cannot keep to them. */
export function shardOptions(options: HoldingOptions): ShardOptions {
  const { memory } = valuesOf(holding, options);
  const advice = adviceOnMemory(memory);
  if (advice) notifier(options)(advice);
  return { ...tableOptions(options), memory, cacheDir: options.cacheDir };
}

export async function openRows(rows: Rows, options: ReadingOptions): Promise<Table> {
  try {
    return isPaths(rows)
      ? await openTable(rows, tableOptions(options))
      : tableFromColumns(nameOf(rows), rows, options.recode);
  } catch (error) {
    return rethrowRevived(error);
  }
}

export async function openShards(options: Partial<DataOptions>): Promise<Shard[]> {
  const sources = [options.data ?? []].flat();
  if (sources.length === 0) throw inputError("There is no data to fit. Give at least one file, or columns by name.");
  const patterns = sources.filter((source) => typeof source === "string");
  const arrays = sources.filter((source) => typeof source !== "string");
  const reading = shardOptions(options);
  if (options.splitBy !== undefined) {
    if (arrays.length > 0) throw inputError("splitBy works on files. Give one set of columns for each node instead.");
    return splitShards(patterns, options.splitBy, reading);
  }

  const paths = patterns.length > 0 ? await expandPaths(patterns) : [];
  const shards = arrays.map((columns, index) => shardFromColumns(`columns ${index + 1}`, columns, reading));
  for (const path of paths) shards.push(await openShard(path, path, reading));
  return shards;
}
