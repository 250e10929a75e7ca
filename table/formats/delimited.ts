import type { BatchBuilder } from "../batch-builder.ts";
import { TableError } from "../errors.ts";
import type { Source } from "../source.ts";
import type { TableOptions } from "../types.ts";
import { adoptLayout, findLayout, LAYOUT_ROWS, type Layout, noHeaderError } from "./header.ts";
import { PlainLines } from "./plain-lines.ts";
import { RecordReader, type TextRecord } from "./records.ts";
import { filledWidth, fitsHeader, isFiller, isTotalsRow, repeatsHeader } from "./rows.ts";
import { type SampledSheet, type Sheet, sampleRowsFor } from "./sheet.ts";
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

class DelimitedSheet implements Sheet {
  readonly unit = "line";
  readonly name: string;
  readonly columns: readonly string[];
  private readonly source: Source;
  private readonly delimiter: string;
  private readonly layout: Layout;
  private readonly options: TableOptions;

  constructor(source: Source, delimiter: string, layout: Layout, options: TableOptions) {
    this.name = source.name;
    this.columns = adoptLayout(layout, source.name, this.unit, options);
    this.source = source;
    this.delimiter = delimiter;
    this.layout = layout;
    this.options = options;
  }

  isData(record: TextRecord): boolean {
    const { names, lastHeaderLine } = this.layout;
    if (record.line <= lastHeaderLine || (record.line === 1 && /^sep=/i.test(record.cells[0]))) return false;
    return !isFiller(record, names.length) && !repeatsHeader(record, names);
  }

  async *fill(builder: BatchBuilder): AsyncGenerator<void> {
    const reader = new RecordReader(this.delimiter);
    const plain = PlainLines.serves(builder) ? new PlainLines(builder, this.layout.names, this.delimiter) : undefined;
    for await (const window of TextWindow.over(this.source, this.options.encoding)) {
      const limit = window.end - TAIL_BYTES;
      while (window.at < limit) {
        if (window.line > Math.max(1, this.layout.lastHeaderLine)) plain?.read(window, limit);
        const record = window.at < limit ? reader.next(window) : undefined;
        if (!record) break;
        if (this.isData(record)) this.add(record, builder);
      }
      if (window.isLast) for (const record of this.lastRecords(window, reader)) this.add(record, builder);
      yield;
    }
  }

  private lastRecords(window: TextWindow, reader: RecordReader): TextRecord[] {
    const records: TextRecord[] = [];
    for (let record = reader.next(window); record; record = reader.next(window)) {
      if (this.isData(record)) records.push(record);
    }
    if (window.at < window.end) throw this.errorAt(window.line, "a quote is opened and never closed.");
    const last = records.at(-1);
    if (last && isTotalsRow(last, records)) {
      this.options.onNotice?.(`${this.name}: passed over line ${last.line}, as totals.`);
      records.pop();
    }
    return records;
  }

  private add({ cells, line, malformed }: TextRecord, builder: BatchBuilder): void {
    if (malformed) throw this.errorAt(line, 'a quote closes in mid-cell. Inside quotes, write a quote as "".');
    const { length } = this.columns;
    if (!fitsHeader(cells, length)) {
      const count = cells.length < length ? cells.length : filledWidth(cells);
      throw this.errorAt(
        line,
        `the row has ${count} ${count === 1 ? "cell" : "cells"} where the header has ${length}. ` +
          "Correct it, or check --delimiter and --header-line.",
      );
    }
    builder.add(cells, line);
  }

  private errorAt(line: number, message: string): TableError {
    return new TableError(`${this.name}, line ${line}: ${message}`);
  }
}

/** CSV and its kin. */
export function openDelimited(source: Source, head: Head, options: TableOptions): SampledSheet {
  const { delimiter, layout } = findDialect(head, options);
  if (!layout) throw noHeaderError(source.name, head.bytes.toString().trim() === "");
  const sheet = new DelimitedSheet(source, delimiter, layout, options);
  const records = firstRecords(head, delimiter, layout.lastHeaderLine + sampleRowsFor(layout.names.length));
  const rows = records.filter((record) => sheet.isData(record));
  if (head.isWholeFile && rows.length > 0 && isTotalsRow(rows[rows.length - 1], rows)) rows.pop();
  return { sheet, delimiter, sample: rows.map((row) => row.cells) };
}
