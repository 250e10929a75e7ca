import { quote, TableError } from "./errors.ts";
import { fingerprintOf } from "./fingerprint.ts";
import { type ColumnArrays, openArrays } from "./formats/arrays.ts";
import { openSheet } from "./formats/detect.ts";
import { matchColumns } from "./names.ts";
import { Part, type Request } from "./part.ts";
import { expandPaths } from "./paths.ts";
import { openSource, type Source } from "./source.ts";
import {
  type Column,
  type ColumnKind,
  type DateOrder,
  dateOrders,
  type FileTable,
  type Table,
  type TableOptions,
} from "./types.ts";

/** Where files disagree on a column, the earlier kind wins, and reading finds the cells that do not fit it. */
const kindPrecedence: readonly ColumnKind[] = ["time", "number", "text", "boolean", "id", "empty"];

function mergeColumns(parts: readonly Part[]): Column[] {
  const merged: Column[] = [];
  for (const part of parts) {
    const earlier = merged.map(({ name }) => name);
    for (const { name, kind } of part.columns) {
      const [index] = matchColumns(earlier, name);
      if (index === undefined) merged.push({ name, kind });
      else if (kindPrecedence.indexOf(kind) < kindPrecedence.indexOf(merged[index].kind)) {
        merged[index] = { name: earlier[index], kind };
      }
    }
  }
  return merged;
}

/** Each file has proof of its own order, so both are read. But one mistyped date is proof too, and so the user is told. */
async function noteDateOrders(parts: readonly Part[], column: string, notify: Table["notify"]): Promise<void> {
  const firstWith = new Map<DateOrder | undefined, string>();
  for (const part of parts.toReversed()) firstWith.set(await part.dateOrderOf(column), part.name);
  if (!firstWith.has("dmy") || !firstWith.has("mdy")) return;
  notify(
    `In ${quote(column)}, ${firstWith.get("dmy")} puts the day first and ${firstWith.get("mdy")} the month. Each is ` +
      "read its own way. If they should agree, --date-order names the line that does not.",
  );
}

function joinParts(parts: readonly Part[], notify: Table["notify"]): Table {
  const columns = mergeColumns(parts);
  const names = columns.map(({ name }) => name);
  const typed = (request: Request): Request => {
    const isTime = columns[matchColumns(names, request.name)[0]]?.kind === "time";
    return "encode" in request ? request : { ...request, time: request.time ?? isTime };
  };
  return {
    columns,
    notify,
    async *read(requests, { keepCells = false } = {}) {
      // A column that the last file lacks is reported before the first file is parsed.
      for (const part of parts) for (const { name } of requests) part.find(name);
      const asked = requests.map(typed);
      for (const request of asked) {
        if ("time" in request && request.time && !request.levels) await noteDateOrders(parts, request.name, notify);
      }
      for (const part of parts) yield* part.read(asked, keepCells ? names : undefined);
    },
  };
}

export function checkOptions({ delimiter, decimal, dateOrder, headerLine }: TableOptions): void {
  const demand = (holds: boolean, message: string) => {
    if (!holds) throw new TableError(message);
  };
  demand(
    /^[\t !#-*,/:-@[-`{-~]$/.test(delimiter ?? ","),
    "The delimiter must be a tab, a space or one punctuation mark.",
  );
  demand([undefined, "point", "comma"].includes(decimal), 'The decimal mark must be "point" or "comma".');
  demand(dateOrders.includes(dateOrder ?? "dmy"), `The date order must be one of ${dateOrders.join(", ")}.`);
  demand(
    Number.isInteger(headerLine ?? 1) && (headerLine ?? 1) > 0,
    "The header line must be a whole number from 1 up.",
  );
}

/** Opens files, folders, globs or "-" as one table, with columns matched by name. */
export async function openTable(paths: string | readonly string[], options: TableOptions = {}): Promise<FileTable> {
  checkOptions(options);
  // A file may be read several times, and is worth each notice once.
  const told = new Set<string>();
  const onNotice = (message: string) => {
    if (!told.has(message)) options.onNotice?.(message);
    told.add(message);
  };
  const sources: Source[] = [];
  const parts: Part[] = [];
  for (const path of await expandPaths(paths)) {
    const source = await openSource(path);
    sources.push(source);
    const sampled = await openSheet(source, { ...options, onNotice });
    parts.push(await Part.open(sampled, options));
  }
  return { ...joinParts(parts, onNotice), fingerprint: () => fingerprintOf(sources, options) };
}

/** A table over arrays of equal length, which errors call `name`. */
export function tableFromColumns(name: string, arrays: ColumnArrays): Table {
  return joinParts([new Part(openArrays(name, arrays), {})], () => {});
}
