import { distance } from "fastest-levenshtein";
import { quote, TableError } from "./errors.ts";

const MOST_NAMES_LISTED = 40;

/** What names are compared by: case, spaces and Unicode form do not count. */
export function columnKey(name: string): string {
  return name.normalize("NFKC").replace(/\s/g, "").toLowerCase();
}

/** A sentence to append to an error, with its leading space, or "" when no candidate is near. */
export function suggest(word: string, candidates: Iterable<string>): string {
  const key = columnKey(word);
  const letters = (text: string) => [...text].sort().join("");
  let best: string | undefined;
  let least = Math.min(key.length - 1, Math.max(1, key.length / 3)) + 0.01;
  for (const candidate of candidates) {
    const other = columnKey(candidate);
    let edits = distance(key, other);
    // Swapped letters and a forgotten ending are one slip each.
    const swapped = edits === 2 && letters(key) === letters(other);
    if (swapped || (key.length >= 3 && other.startsWith(key))) edits = Math.min(edits, 1);
    if (edits < least) [best, least] = [candidate, edits];
  }
  return best === undefined ? "" : ` Did you mean ${quote(best)}?`;
}

/** The indices of the names that `name` may mean. An exact match excludes all others. */
export function matchColumns(names: readonly string[], name: string): number[] {
  if (names.includes(name)) return [names.indexOf(name)];
  const key = columnKey(name);
  return names.flatMap((other, index) => (columnKey(other) === key ? [index] : []));
}

/** The index of `name` among the columns of `owner`, or an error that lists them. */
export function findColumn(names: readonly string[], name: string, owner: string): number {
  const matches = matchColumns(names, name);
  if (matches.length === 1) return matches[0];
  if (matches.length > 1) {
    const choices = matches.map((index) => quote(names[index])).join(" or ");
    throw new TableError(`In ${owner}, ${quote(name)} could mean ${choices}. Spell it as the header does.`);
  }
  const listed = names.slice(0, MOST_NAMES_LISTED).map(quote).join(", ");
  const more = names.length > MOST_NAMES_LISTED ? ` and ${names.length - MOST_NAMES_LISTED} more` : "";
  throw new TableError(
    `${owner} has no column ${quote(name)}.${suggest(name, names)} Its columns are ${listed}${more}.`,
  );
}
