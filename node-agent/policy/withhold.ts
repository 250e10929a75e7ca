import { dimension } from "../../shared/frame.ts";
import { sum } from "../../shared/numerics/vectors.ts";
import { type CellsQuery, cells } from "../../shared/queries/cells.ts";
import { splitReply } from "../../shared/queries/layout.ts";
import { type LevelsQuery, packLevels, unpackLevels } from "../../shared/queries/levels.ts";

/**
 * Which groups of rows to hold back: the small or exposed ones, and then the next smallest until together they are
 * large enough and more than one. The totals are known, so subtraction gives the sum of all that is held back.
 */
function heldBack(counts: readonly number[], leastRows: number, isExposed = (_group: number) => false): number[] {
  const bySize = [...counts.keys()].filter((group) => counts[group] > 0).sort((a, b) => counts[a] - counts[b]);
  const held = new Set(bySize.filter((group) => counts[group] < leastRows || isExposed(group)));
  let rows = [...held].reduce((total, group) => total + counts[group], 0);
  for (const group of held.size > 0 ? bySize.filter((other) => !held.has(other)) : []) {
    if (rows >= leastRows && held.size > 1) break;
    held.add(group);
    rows += counts[group];
  }
  return [...held];
}

/** Empties the cells that hold few rows, or rows that all lie at one place, which their mean would give away. */
export function withholdCells(query: CellsQuery, reply: Float64Array, leastRows: number): Float64Array {
  const [counts, sums, squares] = splitReply(cells.layout(query), reply).segments;
  const width = dimension(query.frame);
  const of = (values: Float64Array, cell: number) => values.subarray(cell * width, (cell + 1) * width);
  const isOnePlace = (cell: number) => {
    const total = sum(of(squares, cell));
    return total - sum(of(sums, cell).map((offset) => offset ** 2)) / counts[cell] <= 1e-9 * total;
  };
  for (const cell of heldBack([...counts], leastRows, isOnePlace)) {
    counts[cell] = 0;
    for (const values of [sums, squares]) of(values, cell).fill(0);
  }
  return reply;
}

/** The rows behind a shard's labels, and its reply without the rare ones. */
export function withholdLevels(query: LevelsQuery, reply: Float64Array, leastRows: number) {
  const counts = unpackLevels(query, reply);
  if (typeof counts === "string") return { rows: undefined, reply: packLevels(query, undefined) };
  const entries = [...counts];
  const held = heldBack([...counts.values()], leastRows);
  const kept = new Map(entries.filter((_, label) => !held.includes(label)));
  return { rows: entries.reduce((rows, [, count]) => rows + count, 0), reply: packLevels(query, kept) };
}
