import { type Cell, cellText, isMissingValue } from "../cells/cell.ts";
import { contentOf, prevailingContent } from "../cells/profile.ts";
import { isGarbled, undecodable } from "../cells/readers.ts";
import { quote, TableError } from "../errors.ts";
import type { TableOptions } from "../types.ts";
import { filledWidth, isFiller, type Row, textsOf } from "./rows.ts";

/** Where the table lies among the titles, comments and units of a text file or a worksheet. */
export interface Layout {
  /** As the header spells them, blanks included. */
  readonly names: readonly string[];
  /** Rows up to and including this line are no data. */
  readonly lastHeaderLine: number;
  /** Lines that were passed over and are neither blank nor comments. */
  readonly titleLines: readonly number[];
  readonly unitLines: readonly number[];
}

/** The header must lie within this many rows, comments aside. */
export const LAYOUT_ROWS = 200;

const isValue = (cell: Cell = null): boolean => !["text", "empty"].includes(contentOf(cell));
const isWord = (cell: Cell = null): boolean => contentOf(cell) === "text";

/** The lower half of the first rows, where even a long preamble has ended. */
const lowerHalf = (rows: readonly Row[]): Row[] =>
  rows.slice(0, LAYOUT_ROWS).slice(Math.min(rows.length, LAYOUT_ROWS) >> 1);

function commonWidth(rows: readonly Row[]): number {
  const counts = new Map<number, number>();
  let best = 0;
  for (const { cells } of rows) {
    counts.set(cells.length, (counts.get(cells.length) ?? 0) + 1);
    if ((counts.get(cells.length) ?? 0) >= (counts.get(best) ?? 0)) best = cells.length;
  }
  return best;
}

/** The columns that hold numbers, times or booleans further down. Words in them mark a row as no data. */
function valueColumns(rows: readonly Row[], width: number): number[] {
  const lower = lowerHalf(rows).slice(-20);
  return Array.from({ length: width }, (_, column) => column).filter(
    (column) => !["text", "empty"].includes(prevailingContent(lower.map(({ cells }) => cells[column] ?? null))),
  );
}

function isData({ cells }: Row, columns: readonly number[]): boolean {
  const values = columns.filter((column) => isValue(cells[column])).length;
  return values > columns.filter((column) => isWord(cells[column])).length && cells.length > (columns.at(-1) ?? 0);
}

/** Of the rows above the data, the first with the most distinct names: titles and group names have fewer. */
function likeliestHeader(rows: readonly Row[], width: number): Row | undefined {
  const score = ({ cells }: Row) => {
    const names = new Set(
      cells
        .filter((cell) => !isValue(cell))
        .map(cellText)
        .filter(Boolean),
    ).size;
    return Math.abs(filledWidth(cells) - width) <= 1 || cells.length === width ? width + Math.min(names, width) : 0;
  };
  const scores = rows.map(score);
  const best = Math.max(0, ...scores);
  return best > 0 ? rows[scores.indexOf(best)] : rows.at(-1);
}

/** A header in a comment, as NumPy's savetxt writes it. */
function commentedHeader(rows: readonly Row[], firstData: Row, width: number): Row | undefined {
  const comment = rows.findLast((row) => row.line < firstData.line && cellText(row.cells[0] ?? null).startsWith("#"));
  if (!comment) return undefined;
  const texts = textsOf(comment);
  const bare = [texts[0].replace(/^#+\s*/, ""), ...texts.slice(1)];
  // A lone "#" is a column of its own only if the row is too short without it.
  const cells = bare[0] === "" ? texts.slice(texts.length > width ? 1 : 0) : bare;
  return cells.length === width && !cells.some(isValue) ? { line: comment.line, cells } : undefined;
}

/** ",0,1,2": a frame that was saved without names. */
const isPandasDefault = (row: Row): boolean =>
  textsOf(row).every((text, column) => text === (column ? String(column - 1) : ""));

function findHeader(all: readonly Row[], rows: readonly Row[], width: number, columns: number[]): Row | undefined {
  if (columns.length === 0) return rows.find((row) => 2 * textsOf(row).filter(Boolean).length > width) ?? rows[0];
  const firstData = rows.findIndex((row) => isData(row, columns));
  const above = likeliestHeader(rows.slice(0, Math.max(0, firstData)), width);
  const commented = commentedHeader(all, rows[0], width);
  // Below a header in a comment, a first row that is wordy or short is a faulty row of data.
  if (commented && !(above && columns.every((column) => !isValue(above.cells[column])))) return commented;
  // Names may be numbers, as in "wavelength,400,410", if a word shows that the row is no data.
  const named = columns.some((column) => isWord(rows[0].cells[column])) || isPandasDefault(rows[0]);
  return above ?? (named ? rows[0] : undefined);
}

/** One stray word under the header is a fault to report. A row of units has no value at all, and looks the part. */
function isUnitsRow(row: Row, columns: readonly number[]): boolean {
  const texts = textsOf(row);
  if (row.cells.some(isValue) || columns.length === 0) return false;
  const units = columns.map((column) => texts[column] ?? "").filter((text) => text === "-" || !isMissingValue(text));
  if (units.length === 0) return false;
  const nothingElse = texts.every((text, column) => columns.includes(column) || isMissingValue(text));
  const words = units.filter((text) => text !== "-");
  const marked = words.length > 0 && words.every((text) => /^[[(].*[\])]$|^[%°]/.test(text));
  return marked || words.length > 1 || (nothingElse && texts.length > 1);
}

/** R's write.table gives them no cell in the header. Between commas, a cell too many may be a decimal comma. */
function hasRowNumbers(data: readonly Row[], width: number): boolean {
  const counted = data.every(({ cells }, index) => cellText(cells[0]) === String(index + 1));
  return data.length > 2 && counted && filledWidth(data[0].cells) === width;
}

/** Undefined when no row looks like a header. */
export function findLayout(all: readonly Row[], options: TableOptions): Layout | undefined {
  const { headerLine, columnNames, delimiter } = options;
  const below = all.filter((row) => row.line > (headerLine ?? 0));
  const width = commonWidth(lowerHalf(below.filter((row) => !isFiller(row, Infinity))));
  const rows = below.filter((row) => !isFiller(row, width)).slice(0, LAYOUT_ROWS);
  if (columnNames && !headerLine) return { names: columnNames, lastHeaderLine: 0, titleLines: [], unitLines: [] };

  const columns = valueColumns(rows, width);
  const header = headerLine ? all.find((row) => row.line === headerLine) : findHeader(all, rows, width, columns);
  if (!header) return undefined;
  const body = rows.filter((row) => row.line > header.line);
  const unitRows = body.slice(0, 3).findIndex((row) => !isUnitsRow(row, columns));
  const unitLines = body.slice(0, Math.max(0, unitRows)).map((row) => row.line);
  const data = body.slice(unitLines.length);
  const names = textsOf(header);
  if (delimiter !== "," && names.length === width - 1 && hasRowNumbers(data, width)) names.unshift("");
  const used = Math.max(filledWidth(names), ...data.map((row) => filledWidth(row.cells)));
  return {
    names: columnNames ?? names.slice(0, used),
    lastHeaderLine: unitLines.at(-1) ?? header.line,
    titleLines: rows.filter((row) => row.line < header.line).map((row) => row.line),
    unitLines,
  };
}

export function noHeaderError(file: string, isEmpty: boolean): TableError {
  if (isEmpty) return new TableError(`${file} is empty: it has not even a header.`);
  return new TableError(
    `${file} seems to have no header. Name its columns with --column-names, or point to them with --header-line.`,
  );
}

/** Checks the names, fills in blank ones, and tells the user what was passed over. */
export function adoptLayout(layout: Layout, file: string, unit: string, options: TableOptions): string[] {
  const names = layout.names.map((name, index) => name.replace(/\s+/g, " ").normalize("NFC") || `column ${index + 1}`);
  if (!options.encoding && names.some(isGarbled)) {
    throw new TableError(`The header of ${file} ${undecodable.fault}. ${undecodable.fix}`);
  }
  const repeated = names.find((name, index) => names.indexOf(name) < index);
  if (repeated !== undefined) {
    const say = (name: string) =>
      `${file} has two columns named ${name}. Rename one, or give all names with --column-names and --header-line.`;
    throw new TableError(say(quote(repeated)), { publicMessage: say("alike") });
  }
  const span = (lines: readonly number[]) =>
    lines.length === 1 ? `${unit} ${lines[0]}` : `${unit}s ${lines[0]} to ${lines.at(-1)}`;
  const { titleLines, unitLines } = layout;
  if (titleLines.length > 0) options.onNotice?.(`${file}: passed over ${span(titleLines)}, above the header.`);
  if (unitLines.length > 0) options.onNotice?.(`${file}: passed over ${span(unitLines)}, as units.`);
  return names;
}
