import type { Federation } from "../../shared/federation.ts";
import type { Job } from "../../shared/job.ts";
import { type LevelsQuery, unpackLevels } from "../../shared/queries/levels.ts";
import { columnKey } from "../../table/index.ts";

/** One salt in a thousand fails on a full table. */
const mostSalts = 3;

export const declaredLevels = ({ levels = {} }: Job, column: string): string[] | undefined =>
  Object.entries(levels).find(([name]) => columnKey(name) === columnKey(column))?.[1];

/** The rows behind each value of a column, in the values' natural order. Undefined if there are too many. */
export async function gatherLevels(
  federation: Pick<Federation, "sum">,
  column: string,
): Promise<Map<string, number> | undefined> {
  for (let salt = 0; salt < mostSalts; salt++) {
    const query: LevelsQuery = { kind: "levels", column, salt };
    const counts = unpackLevels(query, (await federation.sum(query)).total);
    if (counts === "many") break;
    if (counts !== "tangled") return inNaturalOrder(counts);
  }
  return undefined;
}

export const areNumbers = (values: Iterable<string>): boolean => [...values].every((value) => Number.isFinite(+value));

function inNaturalOrder(counts: Map<string, number>): Map<string, number> {
  const key = areNumbers(counts.keys()) ? Number : (value: string) => `${value.toLowerCase()} ${value}`;
  return new Map([...counts].sort(([a], [b]) => (key(a) < key(b) ? -1 : 1)));
}
