import { quote } from "./errors.ts";
import { type ColumnArrays, openArrays } from "./formats/arrays.ts";
import { matchColumns } from "./names.ts";
import { Part, type Request } from "./part.ts";
import type { Column, ColumnKind, DateOrder, Recoding, Table } from "./types.ts";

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

export function joinParts(parts: readonly Part[], notify: Table["notify"]): Table {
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

/** A table over arrays of equal length, which errors call `name`. */
export function tableFromColumns(name: string, arrays: ColumnArrays, recode?: Recoding): Table {
  return joinParts([new Part(openArrays(name, arrays), { recode })], () => {});
}
