import { findColumn } from "../names.ts";
import { stripVTControlCharacters } from "../platform.ts";
import { readingsOf } from "./number.ts";
import { formatTime } from "./time.ts";

/** A time that a typed format marks as one, in seconds since 1970 UTC. A Date would drop microseconds. */
export interface Instant {
  readonly seconds: number;
}

export type Cell = string | number | boolean | Instant | null;

/** Why a cell cannot be read. Both parts are free of the cell's content. */
export interface Problem {
  /** Completes "the cell …". */
  readonly fault: string;
  readonly fix: string;
}

/** Turns a value from JSON, a decoder or a caller's array into a cell. */
export function toCell(value: unknown): Cell {
  if (typeof value === "number" || typeof value === "string" || typeof value === "boolean") return value;
  if (value === null || value === undefined) return null;
  // Beyond 2⁵³, labels that differ would round to one number.
  if (typeof value === "bigint") {
    const rounded = Number(value);
    return Number.isSafeInteger(rounded) ? rounded : String(value);
  }
  if (value instanceof Date) return Number.isNaN(value.getTime()) ? null : { seconds: value.getTime() / 1000 };
  return JSON.stringify(value, (_, part) => (typeof part === "bigint" ? Number(part) : part)) ?? null;
}

/** The cell as text, without the spaces and NULs that pad it. */
export function cellText(cell: Cell): string {
  if (typeof cell === "string") return (cell.includes("\0") ? cell.replaceAll("\0", "") : cell).trim();
  if (cell === null || Number.isNaN(cell)) return "";
  return typeof cell === "object" ? formatTime(cell.seconds) : String(cell);
}

/** A category's name, rid of what differs between two ways of typing or saving it. Its case is kept: Aa is not AA. */
export function labelText(cell: Cell): string {
  const text = stripVTControlCharacters(cellText(cell)).replace(/[\u200B\u00AD]/g, "");
  // Only the full-width forms are folded, since NFKC would also turn m² into m2.
  const narrow = text.replace(/[\uFF01-\uFFEE]+/g, (wide) => wide.normalize("NFKC"));
  return narrow.normalize("NFC").replace(/\s+/g, " ").trim();
}

// "Na", "None" and "-" are fair names for a category, so text has the shorter list, and its case counts.
const missingText = new Set(["", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NULL", "null", "\\N"]);
const missingValue = /^(|na|n\/a|n\.a\.|#n\/a|#na|<na>|[-+]?nan|nat|null|none|nil|missing|\\n|[-–—]+|[.?])$/i;

export const isMissingText = (text: string): boolean => missingText.has(text);

/** Whether the text stands for a missing number, time or boolean. */
export const isMissingValue = (text: string): boolean => missingValue.test(text);

export function parseBoolean(text: string): number | undefined {
  if (/^(true|yes)$/i.test(text)) return 1;
  return /^(false|no)$/i.test(text) ? 0 : undefined;
}

/** The user's own spellings of a missing value in one column. */
export interface MissingCodes {
  readonly texts: ReadonlySet<string>;
  /** Compared by value, so that the code -999 also covers -999.00. */
  readonly numbers: readonly number[];
}

/** Deals out codes such as "-999" and "chol=0" to the columns of `owner`. */
export function missingCodesFor(names: readonly string[], codes: readonly string[], owner: string): MissingCodes[] {
  const scoped = codes.map((entry) => {
    const [, name, code] = /^(?:([^=]+)=)?(.*)$/s.exec(entry) ?? [];
    return { column: name === undefined ? name : findColumn(names, name, owner), code: code.trim() };
  });
  return names.map((_, index) => {
    const texts = scoped.filter(({ column = index }) => column === index).map(({ code }) => code);
    const numbers = texts.map(readingsOf).flatMap(({ point, comma }) => point ?? comma ?? []);
    return { texts: new Set(texts), numbers };
  });
}
