import type { Nodes } from "../shared/federation.ts";
import type { Job } from "../shared/job/job.ts";
import { type LevelsQuery, unpackLevels } from "../shared/queries/levels.ts";
import { columnKey } from "../table/index.ts";

/** One salt in a thousand fails on a full table. */
const mostSalts = 3;

export const declaredLevels = ({ levels = {} }: Job, column: string): string[] | undefined =>
  Object.entries(levels).find(([name]) => columnKey(name) === columnKey(column))?.[1];

/** The rows behind each value of a column, in the values' natural order. Undefined if there are too many. */
export async function gatherLevels(federation: Nodes, column: string): Promise<Map<string, number> | undefined> {
  for (let salt = 0; salt < mostSalts; salt++) {
    const query: LevelsQuery = { kind: "levels", column, salt };
    const counts = unpackLevels(query, (await federation.sum(query)).total);
    if (counts === "many") break;
    if (counts !== "tangled") return inNaturalOrder(inOneSpelling(counts));
  }
  return undefined;
}

export const areNumbers = (values: Iterable<string>): boolean => [...values].every((value) => Number.isFinite(+value));

const booleanSpellings = [
  ["no", "yes"],
  ["false", "true"],
  ["0", "1"],
];

/** One site's yes is another's TRUE, and a third's 1. */
function inOneSpelling(counts: Map<string, number>): Map<string, number> {
  const spelling = booleanSpellings.find((pair) => pair.some((label) => counts.has(label)));
  const merged = new Map<string, number>();
  for (const [label, count] of counts) {
    const same = spelling?.[booleanSpellings.flat().indexOf(label) % 2];
    if (same === undefined) return counts;
    merged.set(same, (merged.get(same) ?? 0) + count);
  }
  return merged;
}

function inNaturalOrder(counts: Map<string, number>): Map<string, number> {
  const key = areNumbers(counts.keys()) ? Number : (value: string) => `${value.toLowerCase()} ${value}`;
  return new Map([...counts].sort(([a], [b]) => (key(a) < key(b) ? -1 : 1)));
}
