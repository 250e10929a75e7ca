import { type Cell, labelText } from "./cells/cell.ts";
import type { Profile } from "./cells/profile.ts";
import { canonicalLabel, remembering } from "./cells/readers.ts";
import { quote, TableError } from "./errors.ts";
import { findColumn } from "./names.ts";
import type { Recoding } from "./types.ts";

// The text of --recode is COL:OLD=NEW,OLD=NEW,COL:OLD=NEW. A part that holds one of those marks goes in double quotes.

const part = (marks: string) => String.raw`\s*(?:"((?:[^"]|"")*)"\s*|((?:[^\s"${marks}][^"${marks}]*)?))`;
const pair = new RegExp(`(?:${part(":=,")}:)?${part("=,")}=${part("=,")}(?:,|$)`, "y");

/** Undefined if the text is not of that form, or gives one value two meanings. */
export function parseRecoding(text: string): Recoding | undefined {
  const columns = new Map<string, Map<string, string>>();
  let column: string | undefined;
  for (pair.lastIndex = 0; pair.lastIndex < text.trimEnd().length; ) {
    const found = pair.exec(text);
    if (!found) return undefined;
    const [name, old, fresh] = [1, 3, 5].map((at) => found[at]?.replaceAll('""', '"') ?? found[at + 1]?.trim());
    column = name ?? column;
    if (!column) return undefined;
    const codes = columns.get(column) ?? new Map();
    if ((codes.get(old) ?? fresh) !== fresh) return undefined;
    columns.set(column, codes.set(old, fresh));
  }
  return column
    ? Object.fromEntries([...columns].map(([name, codes]) => [name, Object.fromEntries(codes)]))
    : undefined;
}

/** The flag, ready for a shell. */
export function recodeFlag(column: string, codes: readonly (readonly [old: string, fresh: string])[]): string {
  const written = (text: string) => (/[:=,"]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text);
  const value = `${written(column)}:${codes.map((code) => code.map(written).join("=")).join(",")}`;
  return `--recode ${/^[\p{L}\p{N}_:=,.+/-]*$/u.test(value) ? value : `'${value.replaceAll("'", "'\\''")}'`}`;
}

/** A recoding's part in a fingerprint, whatever its order. Without one, the fingerprint is as it always was. */
export const recodingKey = (recoding: Recoding = {}): string[] =>
  Object.entries(recoding)
    .flatMap(([name, codes]) => Object.entries(codes).map(([old, fresh]) => JSON.stringify([name, old, String(fresh)])))
    .sort();

/** Gives a cell as the job spells it. */
export type Recoder = (cell: Cell) => Cell;

/** One for each column of `owner` that is recoded. The profiles are of the cells as the file has them. */
export function recodersFor(
  recoding: Recoding,
  names: readonly string[],
  profiles: readonly Profile[],
  owner: string,
): (Recoder | undefined)[] {
  const given = Object.entries(recoding).map(([name, codes]) => ({ column: findColumn(names, name, owner), codes }));
  return names.map((name, index) => {
    const codes = given.flatMap(({ column, codes }) => (column === index ? Object.entries(codes) : []));
    return codes.length > 0 ? recoder(name, codes, profiles[index]) : undefined;
  });
}

/** Each cell is replaced once, so that 1=0,2=1 is a shift. `--missing` speaks of the file's cells, and never of new ones. */
function recoder(name: string, codes: readonly [string, string | number][], profile: Profile): Recoder {
  const { decimal, missing } = profile;
  const content = profile.content === "boolean" ? "boolean" : "number";
  const replacements = new Map<string, Cell>();
  for (const [old, fresh] of codes) {
    const key = canonicalLabel(labelText(old), content, "point");
    // As a number, it does not depend on the file's decimal mark.
    const cell = /^-?(0|[1-9]\d{0,14})(\.\d*[1-9])?$/.test(String(fresh)) ? Number(fresh) : fresh;
    if ((replacements.get(key) ?? cell) !== cell)
      throw new TableError(`--recode gives ${quote(old)} in ${quote(name)} two meanings. Keep one.`);
    replacements.set(key, cell);
  }
  return remembering((cell) => {
    const text = labelText(cell);
    const label = canonicalLabel(text, content, typeof cell === "number" ? "point" : decimal);
    const isMissing = missing.texts.has(text) || (label !== "" && missing.numbers.includes(Number(label)));
    return replacements.get(label) ?? replacements.get(text) ?? (isMissing ? null : cell);
  });
}
