import { adviceOnMemory, type ShardOptions } from "../node-agent/store/index.ts";
import { holding } from "../options/declarations.ts";
import { valuesOf } from "../options/given.ts";
import type { HoldingOptions, ReadingOptions, Rows } from "../options/types.ts";
import { rethrowRevived } from "../shared/errors.ts";
import { openTable, type Table, tableFromColumns } from "../table/index.ts";
import type { TableOptions } from "../table/types.ts";
import { notifier } from "./events.ts";

/** @internal */
export const isPaths = (rows: Rows): rows is string | readonly string[] =>
  typeof rows === "string" || Array.isArray(rows);

/** @internal */
export const nameOf = (rows: Rows): string => (isPaths(rows) ? [rows].flat().join(", ") : "the given columns");

/** @internal */
export const tableOptions = (options: ReadingOptions): TableOptions => ({ ...options, onNotice: notifier(options) });

/** The options as the store takes them, with a notice if it cannot keep to them. @internal */
export function shardOptions(options: HoldingOptions): ShardOptions {
  const { memory } = valuesOf(holding, options);
  const advice = adviceOnMemory(memory);
  if (advice) notifier(options)(advice);
  return { ...tableOptions(options), memory, cacheDir: options.cacheDir };
}

/** @internal */
export async function openRows(rows: Rows, options: ReadingOptions): Promise<Table> {
  try {
    return isPaths(rows) ? await openTable(rows, tableOptions(options)) : tableFromColumns(nameOf(rows), rows);
  } catch (error) {
    return rethrowRevived(error);
  }
}
