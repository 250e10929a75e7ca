import { adviceOnMemory, type ShardOptions } from "../node-agent/store/index.ts";
import { valuesOf } from "../options/given.ts";
import { holding } from "../options/schemas.ts";
import { rethrowRevived } from "../shared/errors.ts";
import { openTable, type Table, tableFromColumns } from "../table/index.ts";
import type { TableOptions } from "../table/types.ts";
import { notifier, type RunOptions } from "./events.ts";

/** Arrays of one length, by name: numbers, strings, booleans or dates, with null or NaN where a value is missing. */
export type Columns = Readonly<Record<string, ArrayLike<number | string | boolean | Date | null | undefined>>>;

/** Files, folders or globs read as one table, or columns by name. */
export type Rows = string | readonly string[] | Columns;

/** What a file cannot say for itself. */
export interface ReadingOptions extends RunOptions, Omit<TableOptions, "onNotice"> {}

/** For a call that holds on to training rows. */
export interface HoldingOptions extends ReadingOptions {
  /** What the process should stay within: bytes, or a size such as "1GB". Default: the machine's or the container's. */
  readonly memory?: number | string;
  /** Where rows go that do not fit. Default: a temporary folder. */
  readonly cacheDir?: string;
}

export interface SiteRows extends HoldingOptions {
  /** Together they form one site. */
  readonly data: Rows;
}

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
