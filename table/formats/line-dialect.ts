import { type Cell, toCell } from "../cells/cell.ts";
import { TableError } from "../errors.ts";
import { findColumn, matchColumns } from "../names.ts";
import type { TableOptions } from "../types.ts";
import { openDelimited } from "./delimited.ts";
import { parseObject } from "./json-lines.ts";
import { RecordReader } from "./records.ts";
import { fitsHeader, isFiller, repeatsHeader } from "./rows.ts";
import { Lines } from "./text-window.ts";

/** How the lines of an endless text are cut into cells, each line on its own. */
export interface LineDialect {
  readonly columns: readonly string[];
  /** JSON has none. */
  readonly delimiter?: string | undefined;
  /** Undefined for a line that is not meant as data. Throws for one that cannot be read. */
  cells(text: string, line: number): readonly Cell[] | undefined;
}

/** The dialect that the first line of the text `name` shows. It must have the `wanted` columns. */
export function lineDialect(
  name: string,
  header: string,
  wanted: readonly string[],
  options: TableOptions,
): LineDialect {
  const dialect = header.trimStart().startsWith("{") ? json(name, wanted) : delimited(name, header, options);
  for (const column of wanted) findColumn(dialect.columns, column, name);
  return dialect;
}

function json(name: string, columns: readonly string[]): LineDialect {
  const cells: LineDialect["cells"] = (text, line) => {
    const object = parseObject(text.trim());
    if (!object) throw new TableError(`${name}, line ${line} is not a whole JSON object.`);
    const keys = Object.keys(object);
    return columns.map((column) =>
      toCell(object[Object.hasOwn(object, column) ? column : keys[matchColumns(keys, column)[0]]] ?? null),
    );
  };
  return { columns, cells };
}

function delimited(name: string, header: string, options: TableOptions): LineDialect {
  const source = { name, size: 0, open: () => Promise.reject(new Error("Internal error: a header is no file")) };
  const head = { bytes: Buffer.from(`${header}\n`), isWholeFile: false };
  const headerLine = options.columnNames ? undefined : 1;
  const { sheet, delimiter = "," } = openDelimited(source, head, { ...options, headerLine });
  const { columns } = sheet;
  const reader = new RecordReader(delimiter);
  const cells: LineDialect["cells"] = (text, line) => {
    // Each line is read alone, so that a stray quote cannot swallow those after it.
    const record = reader.next(new Lines(Buffer.from(`${text}\n`)));
    if (record && (isFiller(record, columns.length) || repeatsHeader(record, columns))) return undefined;
    if (record && !record.malformed && fitsHeader(record.cells, columns.length)) return record.cells;
    throw new TableError(`${name}, line ${line} does not have the header's ${columns.length} cells.`);
  };
  return { columns, delimiter, cells };
}
