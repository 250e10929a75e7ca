import { type Cell, toCell } from "../../cells/cell.ts";
import { readAt } from "../../source.ts";
import type { Row } from "../rows.ts";
import { batchRowsFor } from "../sheet.ts";
import type { DecoderFile } from "./decoder-thread.ts";

const DAY_MS = 86_400_000;
/** Excel's day zero, on which it puts a time that has no date. */
const DAY_ZERO_MS = Date.UTC(1899, 11, 30);

/** Strict workbooks hold ISO times without a zone, which the reader passes to `new Date`. This thread's means UTC. */
function readZonelessTimesAsUtc(): void {
  const zoned = (part: unknown) => (typeof part === "string" && /T[\d:.]+$/.test(part) ? `${part}Z` : part);
  globalThis.Date = new Proxy(Date, { construct: (original, parts) => Reflect.construct(original, parts.map(zoned)) });
}
readZonelessTimesAsUtc();

function cellOf(value: unknown): Cell {
  if (!(value instanceof Date)) return toCell(value);
  // Excel counts days in a double and the reader rounds down, so whole seconds can come out a millisecond short.
  const ms = value.getTime() + ((value.getTime() + 1) % 1000 === 0 ? 1 : 0);
  return { seconds: (ms >= DAY_ZERO_MS && ms < DAY_ZERO_MS + DAY_MS ? ms - DAY_ZERO_MS : ms) / 1000 };
}

/** Every worksheet in order, each in one or more pieces. */
export async function* workbook(file: DecoderFile, _: undefined): AsyncGenerator<{ sheet: string; rows: Row[] }> {
  const { default: readWorkbook } = await import("read-excel-file/node");
  for (const { sheet, data } of await readWorkbook(await readAt(file.descriptor, Buffer.alloc(file.size), 0))) {
    const step = batchRowsFor(data[0]?.length ?? 0);
    for (let start = 0; start === 0 || start < data.length; start += step) {
      const rows = data
        .slice(start, start + step)
        .map((row, index) => ({ line: start + index + 1, cells: row.map(cellOf) }));
      yield { sheet, rows };
    }
  }
}
