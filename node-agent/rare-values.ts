import type { Frame } from "../shared/frame.ts";
import { inputColumns, trainingColumns } from "../shared/frame.ts";
import { isFold } from "../shared/holdout.ts";
import { sum } from "../shared/numerics/vectors.ts";
import type { Query } from "../shared/queries/kind.ts";
import type { StoredRows } from "../shared/rows.ts";
import { Rows } from "../shared/rows.ts";
import { listNames, plural } from "../shared/text.ts";

// A column's mean gives the count of each of its labels, and so do the first two moments of a column of up to three
// values. No reply can be mended afterwards, as every sum holds them. So a rare value is replaced before any is taken.

/** The fewest rows that may share a label. Under a secure sum, only totals over the sites are seen. */
export interface Floor {
  readonly rows: number;
  readonly isConcealed: boolean;
}

/** In this column of the stored rows, `from` is read as `to`. NaN leaves the row out. */
export interface Replacement {
  readonly column: number;
  readonly from: number;
  readonly to: number;
  /** How many training rows have it. */
  readonly rows: number;
}

/** What the floor did to one answer, as the audit file has it. It names columns, and no label or count. */
export interface FloorEffect {
  readonly rows: number;
  /** Whether the reply lost a cell, a label or a count. */
  readonly withheld?: true | undefined;
  /** The inputs whose rare values were read as the commonest. */
  readonly pooled?: string[] | undefined;
  /** The target, if the rows with its rare labels were left out. */
  readonly omitted?: string[] | undefined;
}

/** It may be told of one answer more than once, a part at a time. */
export type FloorListener = (query: Query, effect: FloorEffect) => void;

const mostNumericValues = 3;

/** For each column, the training rows that hold each value. Undefined for a column of many numbers. */
function countValues(stored: StoredRows, frame: Frame): (Map<number, number> | undefined)[] {
  const requests = trainingColumns(frame);
  const counts = requests.map((): Map<number, number> | undefined => new Map());
  for (const [{ values, width }, chosen] of new Rows(stored, { index: 0, count: 1 }, { frame, fraction: 1 }).runs()) {
    counts.forEach((seen, column) => {
      for (let i = 0; seen && counts[column] && i < chosen.length; i++) {
        const value = values[chosen[i] * width + column];
        seen.set(value, (seen.get(value) ?? 0) + 1);
        if (seen.size > mostNumericValues && !requests[column].levels) counts[column] = undefined;
      }
    });
  }
  return counts;
}

/**
 * An input's rare values become its commonest. A wrong outcome would be worse than none, so a row with a rare label of
 * the target is left out instead; and in a secure sum it stays, as rare outcomes are what sites pool their rows for.
 */
export function findReplacements(stored: StoredRows, frame: Frame, floor: Floor): Replacement[] {
  const omitted = frame.targets[0].levels ? omissions(stored, frame, floor) : [];
  const counts = countValues(withReplacements(stored, omitted), frame);
  const pooled = inputColumns(frame).flatMap(({ levels }, column) => {
    const [commonest, ...others] = [...(counts[column] ?? [])].sort((a, b) => b[1] - a[1] || a[0] - b[0]);
    // A few rows of any measurement hold few values, and are no labels for that.
    if (!commonest || (!levels && commonest[1] < floor.rows)) return [];
    return others.flatMap(([from, rows]) => (rows < floor.rows ? { column, from, to: commonest[0], rows } : []));
  });
  return [...omitted, ...pooled];
}

function omissions(stored: StoredRows, frame: Frame, floor: Floor): Replacement[] {
  const column = stored.width - 1;
  const counts = new Map([[unlisted, 0], ...(countValues(stored, frame)[column] ?? [])]);
  return [...counts].flatMap(([from, rows]) =>
    from === unlisted || (rows < floor.rows && !floor.isConcealed) ? { column, from, to: Number.NaN, rows } : [],
  );
}

/** How a label is stored that the frame does not list. */
export const unlisted = -1;

export function withReplacements(stored: StoredRows, replacements: readonly Replacement[]): StoredRows {
  if (replacements.length === 0) return stored;
  const { key, width } = stored;
  return {
    ...stored,
    key: key && JSON.stringify([key, replacements]),
    hasGaps: replacements.some(({ to }) => Number.isNaN(to)),
    read(start, end) {
      const values = stored.read(start, end).slice();
      for (const { column, from, to } of replacements) {
        for (let at = column; at < values.length; at += width) if (values[at] === from) values[at] = to;
      }
      return values;
    },
  };
}

export function effectOf(replacements: readonly Replacement[], frame: Frame, { rows }: Floor): FloorEffect {
  const columnsWhere = (isLeftOut: boolean) => {
    const those = replacements.filter((each) => each.rows > 0 && Number.isNaN(each.to) === isLeftOut);
    const names = trainingColumns(frame).flatMap(({ name }, i) =>
      those.some(({ column }) => column === i) ? name : [],
    );
    return names.length > 0 ? names : undefined;
  };
  return { rows, pooled: columnsWhere(false), omitted: columnsWhere(true) };
}

/**
 * For the site's own operator. These words hold labels and small counts, and never leave the node. `others` has, by
 * column, the site's labels that the frame does not list.
 */
export function describeReplacements(
  replacements: readonly Replacement[],
  frame: Frame,
  floor: Floor,
  others: ReadonlyMap<number, readonly string[]>,
): string[] {
  const requests = trainingColumns(frame);
  const rule = "min-cell-rows in a --policy sets that floor.";
  return requests.flatMap(({ name, levels }, column) => {
    const own = replacements.filter((each) => each.column === column && each.rows > 0);
    if (own.length === 0) return [];
    // Each fold has other counts. The same words for all of them are said once.
    if (isFold(frame.holdout))
      return `In "${name}", a fold's model holds back any value that fewer than ${floor.rows} of its rows here have.`;
    const lacked = others.get(column)?.map((label) => JSON.stringify(label));
    const shown = (value: number) =>
      value === unlisted && levels
        ? `a label that the job lacks${lacked?.length ? ` (${listNames(lacked)})` : ""}`
        : `the value ${JSON.stringify(levels?.[value] ?? value)}`;
    const rare = listNames(own.map(({ from }) => shown(from)));
    const held = `In "${name}", fewer than ${floor.rows} rows here have ${own.length > 1 ? "each of " : ""}${rare}.`;
    const rows = plural(sum(own.map((each) => each.rows)), "row");
    const [{ to }] = own;
    if (!Number.isNaN(to)) return `${held} The job reads ${shown(to)} in its place, in ${rows}. ${rule}`;
    const way = floor.isConcealed
      ? "Under --levels, the label would count"
      : "Under --secure, a listed label would count";
    return `${held} That leaves out ${rows}. ${way}, and ${rule}`;
  });
}
