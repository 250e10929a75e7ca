import { setImmediate } from "node:timers/promises";
import { distance } from "fastest-levenshtein";
import { GaussipError } from "../shared/errors.ts";
import { type Frame, inputColumns } from "../shared/frame.ts";
import { limits } from "../shared/limits.ts";
import { sum } from "../shared/numerics/vectors.ts";
import { listNames, plural } from "../shared/text.ts";
import { columnKey, quote, recodeFlag, tableFromColumns, type ValueCounts } from "../table/index.ts";
import { unlisted } from "./rare-values.ts";
import { type LoadedRows, readRows, type Shard } from "./store/index.ts";

// Only a site can see that it writes M where the job has Male. All that names a label or a count here stays at the site.

/** A site's labels of one column, with their rows, beside the job's. */
export interface Comparison {
  readonly column: string;
  readonly levels: readonly string[];
  readonly listed: ValueCounts;
  /** Those that the job lacks. */
  readonly others: ValueCounts;
}

/** Undefined for a column with too many values to count. */
export async function compareLabels(
  shard: Shard,
  column: string,
  levels: readonly string[],
): Promise<Comparison | undefined> {
  const counts = await shard.countValues(column, limits.levels);
  if (!counts) return undefined;
  // The reader decides what matches, as it does for the rows.
  const places: number[] = [];
  const labels = tableFromColumns(column, { [column]: [...counts.keys()] });
  for await (const { values } of labels.read([{ name: column, levels }])) places.push(...values);
  const those = (isListed: boolean) => new Map([...counts].filter((_, i) => places[i] >= 0 === isListed));
  return { column, levels, listed: those(true), others: those(false) };
}

/** Labels that fewer rows share than the floor count as absent, or a refusal would tell whether one row has them. */
export const reachesFloor = (counts: ValueCounts, floor: number): boolean =>
  [...counts.values()].some((rows) => rows >= floor);

export const lacksAll = ({ listed, others }: Comparison, floor: number): boolean =>
  !reachesFloor(listed, floor) && reachesFloor(others, floor);

/** Which labels differ, and in how many rows. */
export function describeOthers({ column, levels, others }: Comparison): string {
  const rows = plural(sum([...others.values()]), "row");
  const [own, wanted] = [[...others.keys()].sort(), levels].map((labels) => listNames(labels.map(quote)));
  return `"${column}" has ${own} in ${rows}, where the job has ${wanted}.`;
}

/** The `--recode` that would mend them, as far as that is plain. */
export function adviseRecoding(comparison: Comparison): string {
  const { column, others } = comparison;
  const codes = guessCodes(comparison);
  const open = [...others.keys()].filter((label) => !codes.some(([old]) => old === label)).sort();
  const flag = recodeFlag(column, [...codes, ...open.slice(0, 8).map((label) => [label, "LABEL"] as const)]);
  return open.length === 0
    ? `Check what each means, then add ${flag}`
    : `Check what each means, then add ${flag} with the job's label for each LABEL, or NA to leave those rows out.`;
}

const isNumber = (label: string) => Number.isFinite(Number(label));

function guessCodes({ levels, listed, others }: Comparison): (readonly [old: string, fresh: string])[] {
  const own = [...listed.keys(), ...others.keys()];
  if (own.length === levels.length && [...own, ...levels].every(isNumber)) {
    // The same codes from another start, such as 1 and 2 for 0 and 1.
    const [from, to] = [own, levels].map((labels) => labels.toSorted((a, b) => Number(a) - Number(b)));
    const steps = new Set(from.map((label, i) => Number(label) - Number(to[i])));
    if (steps.size === 1 || own.length === 2) return from.flatMap((old, i) => (old === to[i] ? [] : [[old, to[i]]]));
  }
  return [...others.keys()].sort().flatMap((label) => {
    const meant = isNumber(label) ? undefined : likeSpelling(label, levels);
    return meant === undefined ? [] : [[label, meant]];
  });
}

const digitsOf = (label: string) => label.replace(/\D/g, "");

/** From the surest to the least sure: case and punctuation, an abbreviation, one slip in a long word. */
const likenesses: ((a: string, b: string) => boolean)[] = [
  (a, b) => a === b,
  (a, b) => a.startsWith(b) || b.startsWith(a),
  (a, b) => Math.min(a.length, b.length) >= 4 && distance(a, b) === 1,
];

/** The one level that the label is like, if there is just one. */
function likeSpelling(label: string, levels: readonly string[]): string | undefined {
  const keyOf = (text: string) => columnKey(text).replace(/[._'-]/g, "") || text;
  const candidates = levels.filter((level) => digitsOf(level) === digitsOf(label));
  const like = likenesses
    .map((isLike) => candidates.filter((level) => isLike(keyOf(label), keyOf(level))))
    .find(({ length }) => length > 0);
  return like?.length === 1 ? like[0] : undefined;
}

/** For the site's operator, of an input whose other labels do not stop the fit. */
export const noteOthers = (comparison: Comparison): string =>
  `${describeOthers(comparison)} The model cannot tell such rows apart. ${adviseRecoding(comparison)}`;

/** Tells a site of its labels that a fit lacks, and refuses to start one that has none of them. */
export class LabelCheck {
  readonly #notify: (shard: string, message: string) => void;
  /** By shard, for the rows last asked about. */
  readonly #found = new Map<string, { readonly key: string; readonly comparisons: Promise<Comparison[]> }>();

  constructor(notify: (shard: string, message: string) => void) {
    this.#notify = notify;
  }

  async check(shard: Shard, frame: Frame, loaded: LoadedRows, floor: number): Promise<void> {
    const { id } = shard.info;
    const known = this.#found.get(id);
    const isNew = known?.key !== loaded.key;
    const comparisons = known && !isNew ? known.comparisons : mismatches(shard, frame, loaded);
    this.#found.set(id, { key: loaded.key, comparisons });

    const all = await comparisons;
    const fatal = isStart(frame) ? all.filter((comparison) => lacksAll(comparison, floor)) : [];
    if (fatal.length > 0) throw refusalOf(id, fatal);
    for (const comparison of isNew ? all : []) {
      // Rare labels are withheld on purpose, and have a notice of their own.
      const isWithheld = !reachesFloor(comparison.others, floor) && guessCodes(comparison).length === 0;
      if (!isWithheld) this.#notify(id, noteOthers(comparison));
    }
  }
}

/**
 * Before a fit has any means. Its labels are then declared, or were just gathered from this very site. Later, a site may
 * rightly bring labels of its own, as one does that joins late or updates a model.
 */
const isStart = ({ inputs }: Frame): boolean => inputs.every(({ center }) => center.every((at) => at === 0));

function refusalOf(shard: string, fatal: readonly Comparison[]): GaussipError {
  const columns = listNames(fatal.map(({ column }) => `"${column}"`));
  const fault = `No row of ${columns} has a label that --levels gives it`;
  const details = fatal.map((comparison) => `${describeOthers(comparison)} ${adviseRecoding(comparison)}`);
  return new GaussipError("input", `${fault}, or too few to count. At ${shard}, ${details.join(" ")}`, {
    publicMessage: `${fault}, or too few to count. The site's own log shows the --recode that mends it.`,
  });
}

/** The file is read again only for a column in which some loaded row is unlisted. */
async function mismatches(shard: Shard, frame: Frame, loaded: LoadedRows): Promise<Comparison[]> {
  const found: Comparison[] = [];
  for (const [column, { name, levels }] of inputColumns(frame).entries()) {
    const comparison = levels && (await hasUnlisted(loaded, column)) && (await compareLabels(shard, name, levels));
    if (comparison) found.push(comparison);
  }
  return found;
}

async function hasUnlisted(loaded: LoadedRows, column: number): Promise<boolean> {
  const { rows, width, segmentRows } = loaded;
  for (let start = 0; start < rows; start += segmentRows) {
    const values = readRows(loaded, start, Math.min(rows, start + segmentRows));
    for (let at = column; at < values.length; at += width) if (values[at] === unlisted) return true;
    await setImmediate();
  }
  return false;
}
