import type { ColumnKind, DateOrder, TableOptions } from "../types.ts";
import { type Cell, cellText, isMissingText, isMissingValue, type MissingCodes, parseBoolean } from "./cell.ts";
import { type DecimalMark, markShownBy } from "./number.ts";
import { needsDateOrder, orderShownBy, readTime } from "./time.ts";

export type Content = Exclude<ColumnKind, "id">;

/** How one column of one file is to be read, as judged from its first rows. */
export interface Profile {
  readonly content: Content;
  readonly isId: boolean;
  readonly missing: MissingCodes;
  readonly decimal: DecimalMark;
  /** "open" where the dates need an order and the first rows prove none. */
  readonly dateOrder?: DateOrder | "open";
}

export interface ColumnSample {
  readonly name: string;
  readonly cells: readonly Cell[];
  readonly missing: MissingCodes;
}

export function contentOf(cell: Cell): Content {
  if (typeof cell === "number") return Number.isNaN(cell) ? "empty" : "number";
  if (typeof cell === "object") return cell === null ? "empty" : "time";
  const text = cellText(cell);
  if (markShownBy(text)) return "number";
  if (isMissingValue(text)) return "empty";
  if (parseBoolean(text) !== undefined) return "boolean";
  return readTime(text) === undefined ? "text" : "time";
}

/** Half the cells make a column of numbers or times, so that a stray word is an error and not a category. */
export function prevailingContent(cells: readonly Cell[]): Content {
  const counts = { number: 0, time: 0, boolean: 0, text: 0, empty: 0 };
  for (const cell of cells) counts[contentOf(cell)]++;
  const filled = cells.length - counts.empty;
  if (filled === 0) return "empty";
  if (2 * counts.time >= filled) return "time";
  if (counts.boolean > 0 && counts.boolean + counts.number === filled && counts.boolean >= counts.number)
    return "boolean";
  return 2 * counts.number >= filled ? "number" : "text";
}

const idSuffix = /(^|[\s_.-])(id|ID|Id|uuid|UUID|guid|GUID)$|[a-z](Id|ID)$/;
const counterName = /^(#|index|idx|row|row[ _.]?(id|no|num|number|names)|record|instant|no\.?|nr\.?|key)$/i;
// What pandas, Arrow and this reader call a row index that had no name.
const unnamedIndex = /^(Unnamed: 0|__index_level_0__|column 1)$/;
const FEWEST_UNIQUE_LABELS = 100;

/** Values alone never make a column of numbers an id: 0, 1, 2, … is also a fine input. */
function looksLikeId(name: string, content: Content, texts: readonly string[]): boolean {
  const unique = new Set(texts).size === texts.length;
  const named = idSuffix.test(name) || counterName.test(name) || unnamedIndex.test(name);
  if (content === "text") return unique && (named || texts.length >= FEWEST_UNIQUE_LABELS);
  const whole = content === "number" && texts.every((text) => /^\d+(\.0)?$/.test(text) || contentOf(text) !== "number");
  return whole && named && (unique || idSuffix.test(name));
}

function prevailing<T>(votes: readonly unknown[], first: T, second: T): T | undefined {
  const [firsts, seconds] = [first, second].map((choice) => votes.filter((vote) => vote === choice).length);
  if (firsts + seconds === 0) return undefined;
  return firsts >= seconds ? first : second;
}

/** The mark for columns that prove none themselves, from those that the file's other columns prove. */
function fallbackMark(proven: readonly (DecimalMark | undefined)[], delimiter?: string): DecimalMark {
  const [point, comma] = [proven.includes("point"), proven.includes("comma")];
  // Between commas, a quoted "1,2" may as well be a list, so it does not speak for other columns.
  if (comma) return point || delimiter === "," ? "unknown" : "comma";
  if (point) return "point";
  return delimiter === ";" ? "unknown" : "unproven point";
}

export function profileColumns(samples: readonly ColumnSample[], options: TableOptions, delimiter?: string): Profile[] {
  const columns = samples.map(({ name, cells, missing }) => {
    const present = cells.filter((cell) => !isMissingText(cellText(cell)) && !missing.texts.has(cellText(cell)));
    const content = prevailingContent(present);
    const spelled = present.filter((cell) => typeof cell === "string").map(cellText);
    const dates = content === "time" ? spelled.filter(needsDateOrder) : [];
    const order = prevailing<DateOrder>(dates.map(orderShownBy), "dmy", "mdy");
    return {
      content,
      missing,
      isId: looksLikeId(name, content, present.map(cellText)),
      decimal: content === "number" ? prevailing<DecimalMark>(spelled.map(markShownBy), "point", "comma") : undefined,
      dateOrder: options.dateOrder ?? order ?? (dates.length > 0 ? ("open" as const) : undefined),
    };
  });
  const fallback = fallbackMark(
    columns.map(({ decimal }) => decimal),
    delimiter,
  );
  return columns.map((column) => ({ ...column, decimal: options.decimal ?? column.decimal ?? fallback }));
}
