import { quote, TableError } from "./errors.ts";
import { columnKey } from "./names.ts";
import type { ColumnRequest, Table } from "./types.ts";

/** Rows for each value of a column, missing values aside. Undefined where there are more values than the limit. */
export type ValueCounts = Map<string, number> | undefined;

/** A column whose levels divide the rows into groups. */
export type Grouping = Required<Pick<ColumnRequest, "name" | "levels">>;

function noteLookAlikes(table: Table, column: string, labels: readonly string[]): void {
  if (new Set(labels.map((label) => columnKey(label).replace(/\.$/, ""))).size === labels.length) return;
  table.notify(
    `Some values of ${quote(column)} differ only in case, spaces or a final period. They count as separate categories.`,
  );
}

/** Counts a column's values in one pass: for each group, or for the whole table as a single group. */
export async function countValues(
  table: Table,
  column: string,
  limit: number,
  grouping?: Grouping,
): Promise<ValueCounts[]> {
  const counts: ValueCounts[] = Array.from(grouping?.levels ?? [column], () => new Map());
  const labels: string[] = [];
  const codes = new Map<string, number>();
  const encode = (label: string) => {
    if (!codes.has(label)) codes.set(label, labels.push(label) - 1);
    return codes.get(label) as number;
  };
  const requests = [{ name: column, encode }, ...(grouping ? [grouping] : [])];
  for await (const { values } of table.read(requests)) {
    for (let at = 0; at < values.length; at += requests.length) {
      const group = grouping ? values[at + 1] : 0;
      const tally = counts[group];
      if (!tally || Number.isNaN(values[at])) continue;
      const label = labels[values[at]];
      if (tally.set(label, (tally.get(label) ?? 0) + 1).size > limit) counts[group] = undefined;
    }
    if (!counts.some(Boolean)) return counts;
  }
  noteLookAlikes(table, column, labels);
  return counts;
}

/** The values of a column as text, sorted, without the missing ones. */
export async function distinctValues(table: Table, column: string, limit: number): Promise<string[]> {
  const [counts] = await countValues(table, column, limit);
  if (counts) return [...counts.keys()].sort();
  throw new TableError(`The column ${quote(column)} has more than ${limit} distinct values: too many for categories.`);
}
