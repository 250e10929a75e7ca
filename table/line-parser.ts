import type { BatchBuilder } from "./batch-builder.ts";
import type { Cell } from "./cells/cell.ts";
import { TableError } from "./errors.ts";
import { type LineDialect, lineDialect } from "./formats/line-dialect.ts";
import { PlainLines } from "./formats/plain-lines.ts";
import { type Sheet, sampleRowsFor } from "./formats/sheet.ts";
import { Lines } from "./formats/text-window.ts";
import { matchColumns } from "./names.ts";
import { checkOptions } from "./open.ts";
import { Part } from "./part.ts";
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

const isComment = (text: string) => /^\s*($|#\s|\/\/)/.test(text);

/** Reads text that never ends, a few whole lines at a time: CSV and its kin, or JSON Lines. A bad line is passed over. */
export class LineParser {
  private readonly name: string;
  private readonly requests: readonly ColumnRequest[];
  private readonly options: TableOptions;
  private header: string | undefined;
  private dialect: LineDialect | undefined;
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
    // The scanner knows text by its Buffer, and the caller may fill the same one again.
    this.lines = new Lines(bytes.subarray());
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

  private dialectOf(header: string): LineDialect {
    const given = Object.keys(this.options.set ?? {});
    const wanted = this.requests.map(({ name }) => name).filter((name) => matchColumns(given, name).length === 0);
    return lineDialect(this.name, header, wanted, this.options);
  }

  private openPart(dialect: LineDialect): Part {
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
  private *fill(builder: BatchBuilder, dialect: LineDialect): Generator<void> {
    const { columns, delimiter } = dialect;
    const plain = delimiter ? PlainLines.serving(builder, columns, delimiter) : undefined;
    const lines = this.unread();
    this.faults = { bad: 0, fault: undefined };
    while (lines.at < lines.end) {
      plain?.read(lines, lines.end);
      if (lines.at < lines.end) this.takeLine(lines, dialect, (cells, line) => builder.add(cells, line));
    }
    this.nextLine = lines.line;
    yield;
  }

  private takeLine(lines: Lines, dialect: LineDialect, take: (cells: readonly Cell[], line: number) => void): void {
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
