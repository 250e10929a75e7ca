import type { BatchBuilder } from "../batch-builder.ts";
import { TableError } from "../errors.ts";
import type { Source } from "../source.ts";
import type { TableOptions } from "../types.ts";
import { adoptLayout, findLayout, LAYOUT_ROWS, type Layout, noHeaderError } from "./header.ts";
import { PlainLines } from "./plain-lines.ts";
import { RecordReader, type TextRecord } from "./records.ts";
import { filledWidth, fitsHeader, isFiller, isTotalsRow, repeatsHeader } from "./rows.ts";
import { type SampledSheet, sampleRowsFor } from "./sheet.ts";
import { type Head, Lines, TextWindow } from "./text-window.ts";

/** In order of preference: commas also occur inside numbers and names, and spaces nearly everywhere. */
const DELIMITERS = ["\t", ";", "|", ",", " "];
/** ASCII's unit separator, which stands in as the delimiter of a file with one column. */
const NO_DELIMITER = "\x1f";
/** The file's last bytes always go to the full parser, which looks for a row of totals there. */
const TAIL_BYTES = 4096;

interface Dialect {
  readonly delimiter: string;
  readonly layout?: Layout;
}

/** The records at the start of the head, up to `count` of them that are no filler. */
function firstRecords(head: Head, delimiter: string, count: number): TextRecord[] {
  const [lines, reader] = [new Lines(head.bytes), new RecordReader(delimiter)];
  if (declaredDelimiter(head)) lines.nextLine();
  const records: TextRecord[] = [];
  for (let left = count; left > 0; ) {
    const record = reader.next(lines);
    if (!record) break;
    records.push(record);
    if (!isFiller(record, Infinity)) left--;
  }
  return records;
}

/** Excel's "sep=;" on the first line. */
const declaredDelimiter = (head: Head) =>
  /^"?sep=([\t -~])"?[,;\t]*[\r\n]/i.exec(head.bytes.toString("latin1", 0, 256))?.[1];

/** The layout under one delimiter, and the share of the rows that fit its header. */
function tryDelimiter(head: Head, delimiter: string, options: TableOptions): Dialect & { fit: number } {
  const records = firstRecords(head, delimiter, LAYOUT_ROWS + (options.headerLine ?? 0));
  const layout = findLayout(records, { ...options, delimiter });
  if (!layout) return { delimiter, fit: 0 };
  const { length } = layout.names;
  const body = records.filter((record) => record.line > layout.lastHeaderLine && !isFiller(record, length));
  const fitting = body.filter((record) => !record.malformed && fitsHeader(record.cells, length));
  return { delimiter, layout, fit: body.length === 0 ? 1 : fitting.length / body.length };
}

function findDialect(head: Head, options: TableOptions): Dialect {
  const given = options.delimiter ?? declaredDelimiter(head);
  if (given) return tryDelimiter(head, given, options);
  let best: (Dialect & { fit: number }) | undefined;
  let headless = false;
  for (const delimiter of DELIMITERS.filter((delimiter) => head.bytes.includes(delimiter))) {
    const trial = tryDelimiter(head, delimiter, options);
    headless ||= !trial.layout;
    if (!trial.layout || trial.layout.names.length < 2 || (delimiter === " " && trial.fit <= 0.5)) continue;
    if (!best || trial.fit > best.fit) best = trial;
    if (best.fit === 1) break;
  }
  // As one column, "1.5,2.5" would pass for a name.
  return best ?? (headless ? { delimiter: "," } : tryDelimiter(head, NO_DELIMITER, options));
}

/** CSV and its kin. */
export function openDelimited(source: Source, head: Head, options: TableOptions): SampledSheet {
  const { name } = source;
  const { delimiter, layout } = findDialect(head, options);
  if (!layout) throw noHeaderError(name, head.bytes.toString().trim() === "");
  const { names, lastHeaderLine } = layout;
  const columns = adoptLayout(layout, name, "line", options);

  function isData(record: TextRecord): boolean {
    if (record.line <= lastHeaderLine || (record.line === 1 && /^sep=/i.test(record.cells[0]))) return false;
    return !isFiller(record, names.length) && !repeatsHeader(record, names);
  }

  function lastRecords(window: TextWindow, reader: RecordReader): TextRecord[] {
    const records: TextRecord[] = [];
    for (let record = reader.next(window); record; record = reader.next(window)) {
      if (isData(record)) records.push(record);
    }
    if (window.at < window.end) throw errorAt(name, window.line, "a quote is opened and never closed.");
    const last = records.at(-1);
    if (last && isTotalsRow(last, records)) {
      options.onNotice?.(`${name}: passed over line ${last.line}, as totals.`);
      records.pop();
    }
    return records;
  }

  async function* fill(builder: BatchBuilder): AsyncGenerator<void> {
    const reader = new RecordReader(delimiter);
    const plain = PlainLines.serving(builder, names, delimiter);
    const add = (record: TextRecord) => builder.add(checkedCells(name, record, names.length), record.line);
    for await (const window of TextWindow.over(source, options.encoding)) {
      const limit = window.end - TAIL_BYTES;
      while (window.at < limit) {
        if (window.line > Math.max(1, lastHeaderLine)) plain?.read(window, limit);
        const record = window.at < limit ? reader.next(window) : undefined;
        if (!record) break;
        if (isData(record)) add(record);
      }
      if (window.isLast) lastRecords(window, reader).forEach(add);
      yield;
    }
  }

  const rows = firstRecords(head, delimiter, lastHeaderLine + sampleRowsFor(names.length)).filter(isData);
  if (head.isWholeFile && rows.length > 0 && isTotalsRow(rows[rows.length - 1], rows)) rows.pop();
  return { sheet: { name, columns, unit: "line", fill }, delimiter, sample: rows.map((row) => row.cells) };
}

const errorAt = (file: string, line: number, message: string) => new TableError(`${file}, line ${line}: ${message}`);

function checkedCells(file: string, { cells, line, malformed }: TextRecord, width: number): readonly string[] {
  if (malformed) throw errorAt(file, line, 'a quote closes in mid-cell. Inside quotes, write a quote as "".');
  if (fitsHeader(cells, width)) return cells;
  const count = cells.length < width ? cells.length : filledWidth(cells);
  const fault = `the row has ${count} ${count === 1 ? "cell" : "cells"} where the header has ${width}`;
  throw errorAt(file, line, `${fault}. Correct it, or check --delimiter and --header-line.`);
}
