import type { BatchBuilder } from "./batch-builder.ts";
import { type Cell, toCell } from "./cells/cell.ts";
import { TableError } from "./errors.ts";
import { openDelimited } from "./formats/delimited.ts";
import { parseObject } from "./formats/json-lines.ts";
import { PlainLines } from "./formats/plain-lines.ts";
import { RecordReader } from "./formats/records.ts";
import { fitsHeader, isFiller, repeatsHeader } from "./formats/rows.ts";
import { type Sheet, sampleRowsFor } from "./formats/sheet.ts";
import { Lines } from "./formats/text-window.ts";
import { findColumn, matchColumns } from "./names.ts";
import { Part } from "./part.ts";
import { checkOptions } from "./table.ts";
import type { ColumnRequest, TableOptions } from "./types.ts";

/** All that is needed to go on in the middle of a text. */
export interface TextPlace {
  /** The line that showed the format: a header, or else the first of the data. */
  readonly header?: string | undefined;
  readonly line: number;
}

export interface ParsedLines {
  /** [rows, requests], NaN where a value is missing. */
  readonly values: Float64Array;
  readonly bad: number;
  /** What is wrong with the first bad line. It quotes no cell. */
  readonly fault: string | undefined;
}

interface Dialect {
  readonly columns: readonly string[];
  /** JSON has none. */
  readonly delimiter?: string | undefined;
  /** Undefined for a line that is not meant as data. Throws for one that cannot be read. */
  cells(text: string, line: number): readonly Cell[] | undefined;
}

const isComment = (text: string) => /^\s*($|#\s|\/\/)/.test(text);

/** Reads text that never ends, a few whole lines at a time: CSV and its kin, or JSON Lines. A bad line is passed over. */
export class LineParser {
  private readonly name: string;
  private readonly requests: readonly ColumnRequest[];
  private readonly options: TableOptions;
  private header: string | undefined;
  private dialect: Dialect | undefined;
  private expectsHeader: boolean;
  private part: Part | undefined;
  private lines = new Lines();
  private faults = { bad: 0, fault: undefined as string | undefined };
  private nextLine: number;

  constructor(name: string, requests: readonly ColumnRequest[], options: TableOptions, place: TextPlace = { line: 1 }) {
    checkOptions(options);
    this.name = name;
    this.requests = requests;
    this.options = options;
    this.header = place.header;
    this.dialect = place.header === undefined ? undefined : this.dialectOf(place.header);
    this.expectsHeader = place.header === undefined || place.line === 1;
    this.nextLine = place.line;
  }

  get place(): TextPlace {
    return { header: this.header, line: this.nextLine };
  }

  /** What follows is a new file, which may have a header of its own. */
  startOver(): void {
    this.expectsHeader = true;
    this.nextLine = 1;
  }

  /** `bytes` are UTF-8, and end with a line feed. */
  async parse(bytes: Buffer): Promise<ParsedLines> {
    // Scans look a few bytes past a line's end.
    this.lines = new Lines(Buffer.concat([bytes, Buffer.alloc(4)]).subarray(0, bytes.length));
    this.lines.line = this.nextLine;
    if (this.nextLine === 1 && bytes.toString("hex", 0, 3) === "efbbbf") this.lines.at = 3;
    if (this.expectsHeader) this.readHeader();
    this.nextLine = this.lines.line;
    this.faults = { bad: 0, fault: undefined };
    let values: Float64Array = new Float64Array();
    if (this.dialect && this.lines.at < this.lines.end) {
      const part = this.part ?? this.openPart(this.dialect);
      for await (const batch of part.read(this.requests)) values = batch.values;
      // Columns are judged by the first lines that turn out to be readings.
      if (values.length > 0) this.part = part;
    }
    return { values, ...this.faults };
  }

  private unread(): Lines {
    return Object.assign(new Lines(), this.lines);
  }

  private readHeader(): void {
    while (this.lines.at < this.lines.end && isComment(this.unread().nextLine())) this.lines.nextLine();
    if (this.lines.at === this.lines.end) return;
    this.expectsHeader = false;
    const header = this.unread().nextLine();
    try {
      [this.dialect, this.header, this.part] = [this.dialectOf(header), header, undefined];
    } catch (error) {
      // A rotated file often goes on without a header.
      if (!this.dialect || !(error instanceof TableError)) throw error;
    }
  }

  private dialectOf(header: string): Dialect {
    const given = Object.keys(this.options.set ?? {});
    const wanted = this.requests.map(({ name }) => name).filter((name) => matchColumns(given, name).length === 0);
    const dialect = header.trimStart().startsWith("{") ? this.json(wanted) : this.delimited(header);
    for (const name of wanted) findColumn(dialect.columns, name, this.name);
    return dialect;
  }

  private json(columns: readonly string[]): Dialect {
    const cells: Dialect["cells"] = (text, line) => {
      const object = parseObject(text.trim());
      if (!object) throw new TableError(`${this.name}, line ${line} is not a whole JSON object.`);
      const keys = Object.keys(object);
      return columns.map((name) =>
        toCell(object[Object.hasOwn(object, name) ? name : keys[matchColumns(keys, name)[0]]] ?? null),
      );
    };
    return { columns, cells };
  }

  private delimited(header: string): Dialect {
    const { name, options } = this;
    const source = { name, size: 0, open: () => Promise.reject(new Error("Internal error: a header is no file")) };
    const head = { bytes: Buffer.from(`${header}\n`), isWholeFile: false };
    const headerLine = options.columnNames ? undefined : 1;
    const { sheet, delimiter = "," } = openDelimited(source, head, { ...options, headerLine });
    const { columns } = sheet;
    const reader = new RecordReader(delimiter);
    const cells: Dialect["cells"] = (text, line) => {
      // Each line is read alone, so that a stray quote cannot swallow those after it.
      const record = reader.next(new Lines(Buffer.from(`${text}\n`)));
      if (record && (isFiller(record, columns.length) || repeatsHeader(record, columns))) return undefined;
      if (record && !record.malformed && fitsHeader(record.cells, columns.length)) return record.cells;
      throw new TableError(`${name}, line ${line} does not have the header's ${columns.length} cells.`);
    };
    return { columns, delimiter, cells };
  }

  private openPart(dialect: Dialect): Part {
    const { columns, delimiter } = dialect;
    const sample: (readonly Cell[])[] = [];
    for (const lines = this.unread(); lines.at < lines.end && sample.length < sampleRowsFor(columns.length); ) {
      this.takeLine(lines, dialect, (cells) => sample.push(cells));
    }
    const sheet: Sheet = { name: this.name, columns, unit: "line", fill: (builder) => this.fill(builder, dialect) };
    const decimal = this.options.decimal ?? (delimiter === ";" ? undefined : "point");
    return new Part({ sheet, sample, delimiter }, { ...this.options, decimal });
  }

  /** A part may read the same lines twice, and so each pass counts afresh. */
  private *fill(builder: BatchBuilder, dialect: Dialect): Generator<void> {
    const { columns, delimiter } = dialect;
    const plain = delimiter && PlainLines.serves(builder) ? new PlainLines(builder, columns, delimiter) : undefined;
    const lines = this.unread();
    this.faults = { bad: 0, fault: undefined };
    while (lines.at < lines.end) {
      plain?.read(lines, lines.end);
      if (lines.at < lines.end) this.takeLine(lines, dialect, (cells, line) => builder.add(cells, line));
    }
    this.nextLine = lines.line;
    yield;
  }

  private takeLine(lines: Lines, dialect: Dialect, take: (cells: readonly Cell[], line: number) => void): void {
    const { line } = lines;
    const text = lines.nextLine();
    try {
      const cells = isComment(text) || (text === this.header && this.hasHeader) ? undefined : dialect.cells(text, line);
      if (cells) take(cells, line);
    } catch (error) {
      if (!(error instanceof TableError)) throw error;
      this.faults.bad++;
      this.faults.fault ??= error.publicMessage;
    }
  }

  private get hasHeader(): boolean {
    return this.dialect?.delimiter !== undefined && !this.options.columnNames;
  }
}
