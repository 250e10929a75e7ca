import { type Cell, cellText, type Problem } from "./cells/cell.ts";
import { type ColumnReader, isGarbled, undecodable } from "./cells/readers.ts";
import { quote, TableError } from "./errors.ts";
import type { Batch } from "./types.ts";

/** Where a value comes from: a column of the file, or the same cell for every row. */
export type Origin = { readonly column: number } | { readonly constant: Cell };

/** One requested column. */
export type Slot = Origin & { readonly name: string; readonly reader: ColumnReader };

export interface BatchPlan {
  readonly slots: readonly Slot[];
  /** With `keepCells`, one entry for each of the table's columns. */
  readonly kept?: readonly (Origin & { readonly name: string })[];
  readonly trustText: boolean;
  locate(line: number): string;
}

const cellAt = (origin: Origin, cells: readonly Cell[]): Cell =>
  "column" in origin ? (cells[origin.column] ?? null) : origin.constant;

/** Collects one file's rows into batches. */
export class BatchBuilder {
  readonly plan: BatchPlan;
  /** [capacity, slots]. A format may write the next row at `offset` itself, and then `commit` it. */
  values: Float64Array;
  offset = 0;
  private lines: number[] = [];
  private cells: string[][] = [];

  constructor(plan: BatchPlan) {
    this.plan = plan;
    this.values = new Float64Array(256 * plan.slots.length);
  }

  /** The file's columns that `add` looks at. */
  get columnsUsed(): number[] {
    const origins = [...this.plan.slots, ...(this.plan.kept ?? [])];
    return [...new Set(origins.flatMap((origin) => ("column" in origin ? [origin.column] : [])))];
  }

  add(cells: readonly Cell[], line: number): void {
    const { slots, kept, trustText } = this.plan;
    for (let index = 0; index < slots.length; index++) {
      const cell = cellAt(slots[index], cells);
      const value = slots[index].reader.read(cell);
      if (typeof value !== "number") throw this.cellError(line, slots[index].name, cell, value);
      this.values[this.offset + index] = value;
    }
    if (kept) {
      const texts = kept.map((origin) => cellText(cellAt(origin, cells)));
      const garbled = trustText ? -1 : texts.findIndex(isGarbled);
      if (garbled >= 0) throw this.cellError(line, kept[garbled].name, texts[garbled], undecodable);
      this.cells.push(texts);
    }
    this.commit(line);
  }

  commit(line: number): void {
    this.lines.push(line);
    this.offset += this.plan.slots.length;
    this.makeRoom(this.plan.slots.length);
  }

  /** Rows from consecutive lines, [rows, slots]. */
  addRows(values: Float64Array, firstLine: number, rows: number): void {
    this.makeRoom(values.length + this.plan.slots.length);
    this.values.set(values, this.offset);
    this.offset += values.length;
    for (let row = 0; row < rows; row++) this.lines.push(firstLine + row);
  }

  /** Hands over the rows added since the last call. */
  take(): Batch {
    const { lines, cells, plan } = this;
    const values = this.values.slice(0, this.offset);
    [this.lines, this.cells, this.offset] = [[], [], 0];
    return { rows: lines.length, values, ...(plan.kept && { cells }), locate: (row) => plan.locate(lines[row]) };
  }

  private makeRoom(length: number): void {
    if (this.offset + length <= this.values.length) return;
    const larger = new Float64Array(2 * (this.offset + length));
    larger.set(this.values);
    this.values = larger;
  }

  private cellError(line: number, column: string, cell: Cell, { fault, fix }: Problem): TableError {
    const say = (subject: string) => `${this.plan.locate(line)}, column ${quote(column)}: ${subject} ${fault}. ${fix}`;
    return new TableError(say(quote(cellText(cell))), { publicMessage: say("the cell") });
  }
}
