import type { BatchBuilder, Slot } from "../batch-builder.ts";
import type { Problem } from "../cells/cell.ts";
import type { ColumnReader } from "../cells/readers.ts";
import { DecimalScanner, type NumericLines } from "./decimal.ts";
import { CR, LF, type Lines, QUOTE, SPACE, TAB } from "./text-window.ts";

const DECLINED = -1;
// The compiler folds a constant of this module into the inner loop, and looks an imported one up each time.
const LAST_BLANK = 0x20;
const SLASH = 0x2f;

interface ColumnPlan {
  readonly readers: readonly { readonly slot: number; readonly reader: ColumnReader }[];
  /** The slot that takes a plain number straight from the bytes, or −1. */
  readonly numberSlot: number;
  readonly mark: number;
  readonly screen?: (value: number) => number | Problem;
}

function planColumn(builder: BatchBuilder, column: number, delimiter: string): ColumnPlan {
  const readers = builder.plan.slots.flatMap((origin, slot) =>
    "column" in origin && origin.column === column ? [{ slot, reader: origin.reader }] : [],
  );
  const plain = readers.length === 1 ? readers[0].reader.plain : undefined;
  const mark = plain?.mark && plain.mark !== delimiter ? plain.mark.charCodeAt(0) : -1;
  return { readers, numberSlot: plain ? readers[0].slot : -1, mark, screen: plain?.screen };
}

/**
 * The fast path: reads ordinary lines from their bytes, making no string for a number or an unused cell.
 * It reports no errors. At a line that is in any way unusual it stops, and leaves that line to the full parser.
 */
export class PlainLines {
  private readonly builder: BatchBuilder;
  private readonly scanner: DecimalScanner;
  private readonly columns: readonly ColumnPlan[];
  private readonly constants: readonly { readonly slot: number; readonly value: number }[];
  private readonly delimiter: number;
  /** By byte: whether it ends a cell, and whether a row of data may start with it. */
  private readonly endsCell = new Uint8Array(256);
  private readonly startsData = new Uint8Array(256).fill(1, SPACE + 1);
  private readonly firstName: Buffer;
  private readonly numeric: NumericLines | undefined;

  /** Undefined if the builder wants more than this class can give it. */
  static serving(builder: BatchBuilder, names: readonly string[], delimiter: string): PlainLines | undefined {
    const isReadable = (slot: Slot) => "column" in slot || typeof slot.reader.read(slot.constant) === "number";
    const scanner = !builder.plan.kept && builder.plan.slots.every(isReadable) && DecimalScanner.shared();
    return scanner ? new PlainLines(builder, names, delimiter, scanner) : undefined;
  }

  private constructor(builder: BatchBuilder, names: readonly string[], delimiter: string, scanner: DecimalScanner) {
    this.builder = builder;
    this.scanner = scanner;
    this.columns = names.map((_, column) => planColumn(builder, column, delimiter));
    this.constants = builder.plan.slots.flatMap((origin, slot) =>
      "constant" in origin ? [{ slot, value: origin.reader.read(origin.constant) as number }] : [],
    );
    this.delimiter = delimiter.charCodeAt(0);
    this.firstName = Buffer.from(names[0]);
    for (const byte of [LF, CR, this.delimiter, delimiter === " " ? TAB : LF]) this.endsCell[byte] = 1;
    for (const byte of Buffer.from(`#\`"${delimiter}`)) this.startsData[byte] = 0;
    this.numeric = this.numericLayout();
  }

  /** Adds lines that start before `limit`, up to the first unusual one. */
  read(lines: Lines, limit: number): void {
    const { builder, constants } = this;
    const decimals = this.scanner.over(lines.bytes, this.numeric);
    while (lines.at < limit) {
      if (this.numeric && this.readNumericLines(lines, limit, decimals)) continue;
      const end = this.looksLikeData(lines.bytes, lines.at) ? this.readLine(lines.bytes, lines.at, decimals) : DECLINED;
      if (end === DECLINED) return;
      if (constants.length > 0) for (const { slot, value } of constants) builder.values[builder.offset + slot] = value;
      builder.commit(lines.line);
      lines.passLineEnd(end);
    }
  }

  /** Where every cell that is used should be a plain number, the scanner can take whole lines by itself. */
  private numericLayout(): NumericLines | undefined {
    const { columns, delimiter } = this;
    const width = this.builder.plan.slots.length;
    // Runs of spaces are one delimiter, so only a number shows where such a cell ends.
    const isSimple = ({ readers, numberSlot, screen }: ColumnPlan) =>
      readers.length === 0 ? delimiter !== SPACE : numberSlot >= 0 && !screen;
    if (width === 0 || this.constants.length > 0 || !columns.every(isSimple)) return undefined;
    const startsData = this.startsData.map((starts, byte) =>
      byte === this.firstName[0] || byte === SLASH ? 0 : starts,
    );
    return { startsData, delimiter, width, columns };
  }

  private readNumericLines(lines: Lines, limit: number, decimals: DecimalScanner): boolean {
    const { rows, values, end } = decimals.scanLines(lines.at, limit);
    this.builder.addRows(values, lines.line, rows);
    lines.at = end;
    lines.line += rows;
    return rows > 0;
  }

  /** False for what may be a blank row, a comment or the header over again. */
  private looksLikeData(bytes: Buffer, start: number): boolean {
    let at = this.skipBlanks(bytes, start);
    if (bytes[at] === SLASH && bytes[at + 1] === SLASH) return false;
    if (bytes[at] === QUOTE) at++;
    const { firstName } = this;
    let same = 0;
    while (same < firstName.length && bytes[at + same] === firstName[same]) same++;
    if (same > 0 && same === firstName.length) return false;
    return this.startsData[bytes[at]] === 1;
  }

  /** Returns the position of the line's end. */
  private readLine(bytes: Buffer, start: number, decimals: DecimalScanner): number {
    const { columns, delimiter, endsCell } = this;
    const { values, offset } = this.builder;
    let at = start;
    for (let index = 0; index < columns.length; index++) {
      if (index > 0 && bytes[at++] !== delimiter) return DECLINED;
      if (bytes[at] <= LAST_BLANK) at = this.skipBlanks(bytes, at);
      const column = columns[index];
      const { numberSlot, screen } = column;
      const end = numberSlot < 0 ? DECLINED : decimals.scan(at, column.mark, values, offset + numberSlot);
      if (end === DECLINED || endsCell[bytes[end]] === 0) {
        at = this.readCell(bytes, at, column);
        if (at === DECLINED) return DECLINED;
      } else {
        if (screen) {
          const value = screen(values[offset + numberSlot]);
          if (typeof value !== "number") return DECLINED;
          values[offset + numberSlot] = value;
        }
        at = end;
      }
    }
    while (bytes[at] === delimiter) at++;
    return bytes[at] === LF || bytes[at] === CR ? at : DECLINED;
  }

  /** Any cell without a quote or a line end inside it. Returns the position after it. */
  private readCell(bytes: Buffer, start: number, { readers }: ColumnPlan): number {
    const { endsCell, builder } = this;
    const quotes = bytes[start] === QUOTE ? 1 : 0;
    let end = start + quotes;
    if (quotes) while (bytes[end] !== QUOTE && bytes[end] !== LF && bytes[end] !== CR) end++;
    else while (endsCell[bytes[end]] === 0) end++;
    if (quotes ? bytes[end] !== QUOTE || endsCell[bytes[end + 1]] === 0 : end === start && this.delimiter === SPACE) {
      return DECLINED;
    }
    for (const { slot, reader } of readers) {
      const value = reader.read(bytes.toString("utf8", start + quotes, end));
      if (typeof value !== "number") return DECLINED;
      builder.values[builder.offset + slot] = value;
    }
    return end + quotes;
  }

  private skipBlanks(bytes: Buffer, start: number): number {
    let at = start;
    while (bytes[at] === SPACE || (bytes[at] === TAB && this.delimiter === SPACE)) at++;
    return at;
  }
}
