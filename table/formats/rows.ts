import { type Cell, cellText } from "../cells/cell.ts";

/** A row of a text file or a worksheet, which may or may not be data. */
export interface Row {
  readonly line: number;
  readonly cells: readonly Cell[];
}

export const textsOf = (row: Row): string[] => row.cells.map(cellText);

/** The number of cells, without the blank ones at the end. */
export const filledWidth = (cells: readonly Cell[]): number => cells.findLastIndex((cell) => cellText(cell) !== "") + 1;

/** Blank rows, comments, Markdown fences and DOS's end mark. "#1,2,3" in a table of three columns is data. */
export function isFiller({ cells }: Row, width: number): boolean {
  const first = cellText(cells[0] ?? null);
  if (first.startsWith("#")) return cells.length < width || filledWidth(cells) > width || /^#+(\s|$)/.test(first);
  return first === "" ? filledWidth(cells) === 0 : (first.startsWith("```") || first === "\x1a") && cells.length === 1;
}

export const repeatsHeader = ({ cells }: Row, names: readonly string[]): boolean =>
  names.every((name, column) => name === cellText(cells[column] ?? null));

/** Whether the row has a cell for every name, and nothing beyond. */
export const fitsHeader = (cells: readonly Cell[], width: number): boolean =>
  cells.length === width || (cells.length > width && filledWidth(cells) <= width);

const totalLabel = /^((grand )?totals?|sum|summe|gesamt|totale|totaal|итого|合计|合計):?$/i;

/** Whether a file's last row sums up the others. A label that other rows bear too is a category. */
export function isTotalsRow(last: Row, others: readonly Row[]): boolean {
  const labelOf = (row: Row) => textsOf(row).find((text) => text !== "") ?? "";
  const label = labelOf(last);
  return totalLabel.test(label) && !others.some((row) => row.line !== last.line && labelOf(row) === label);
}
