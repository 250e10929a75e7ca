import { quote, TableError } from "./errors.ts";
import { columnKey } from "./names.ts";
import type { ColumnRequest, Table } from "./types.ts";

/** Rows for each value of a column, missing values aside. */
export type ValueCounts = Map<string, number>;

/** A column whose levels divide the rows into groups. */
export type Grouping = Required<Pick<ColumnRequest, "name" | "levels">>;

/** Warns of the first two labels that are likely one. */
export function noteLookAlikes(column: string, labels: readonly string[], notify: (message: string) => void): void {
  const keys = labels.map((label) => columnKey(label).replace(/\.$/, ""));
  const second = keys.findIndex((key, i) => keys.indexOf(key) < i);
  if (second < 0) return;
  const pair = `${quote(labels[keys.indexOf(keys[second])])} and ${quote(labels[second])}`;
  notify(
    `${pair} in ${quote(column)} differ only in case, spaces or a final period. They count as separate labels, unless --recode makes them one.`,
  );
}

/**
 * Counts a column's values in one pass: for each group, or for the whole table as a single group. It gives up, and so
 * bounds its memory, once the whole table has more values than the limit.
 */
export async function countValues(
  table: Table,
  column: string,
  limit: number,
  grouping?: Grouping,
): Promise<ValueCounts[] | undefined> {
  const counts: ValueCounts[] = Array.from(grouping?.levels ?? [column], () => new Map());
  const labels: string[] = [];
  const codes = new Map<string, number>();
  const encode = (label: string) => {
    if (!codes.has(label)) codes.set(label, labels.push(label) - 1);
    return codes.get(label) as number;
  };
  const requests = [{ name: column, encode }, ...(grouping ? [grouping] : [])];
  for await (const { values } of table.read(requests)) {
    if (labels.length > limit) return undefined;
    for (let at = 0; at < values.length; at += requests.length) {
      const own = counts[grouping ? values[at + 1] : 0];
      if (!own || Number.isNaN(values[at])) continue;
      const label = labels[values[at]];
      own.set(label, (own.get(label) ?? 0) + 1);
    }
  }
  return counts;
}

/** The values of a column as text, sorted, without the missing ones. */
export async function distinctValues(table: Table, column: string, limit: number): Promise<string[]> {
  const [counts] = (await countValues(table, column, limit)) ?? [];
  if (!counts) {
    throw new TableError(
      `The column ${quote(column)} has more than ${limit} distinct values: too many for categories.`,
    );
  }
  const values = [...counts.keys()].sort();
  noteLookAlikes(column, values, (message) => table.notify(message));
  return values;
}
