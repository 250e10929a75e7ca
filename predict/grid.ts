import { inputError } from "../shared/errors.ts";
import { formatCount, listNames, parseDuration } from "../shared/text.ts";
import { parseTime } from "../table/cells/time.ts";
import type { ColumnArrays } from "../table/formats/arrays.ts";
import { findColumn } from "../table/names.ts";
import { type Axis, cellOf, type Range, roundedTypical, spaced } from "./axes.ts";

const mostCells = 50_000_000;
/** Along each axis that names no count, by how many axes vary. */
const defaultCounts = [200, 200, 100, 20];

/** Every combination of the axes' values, the first axis changing fastest. */
export function crossing(axes: readonly Axis[], values: readonly (readonly number[])[]): ColumnArrays {
  const rows = values.reduce((count, { length }) => count * length, 1);
  checkSize(rows * axes.length);
  let stride = 1;
  const columns = axes.map((axis, d) => {
    const [cells, every] = [values[d].map((value) => cellOf(axis, value)), stride];
    stride *= cells.length;
    return [axis.name, Array.from({ length: rows }, (_, row) => cells[Math.floor(row / every) % cells.length])];
  });
  return Object.fromEntries(columns);
}

function checkSize(cells: number): void {
  if (cells <= mostCells) return;
  throw inputError(
    `--grid would hold over ${formatCount(mostCells)} values. Ask for fewer points, or for it in parts.`,
  );
}

/** Reads "lon=-125:-67:200, lat, day=5". An input that it leaves out is held at its typical value. */
export function gridOf(axes: readonly Axis[], text: string, notify: (message: string) => void): ColumnArrays {
  const names = axes.map(({ name }) => name);
  const given = new Map<Axis, string | undefined>();
  for (const part of text.split(",")) {
    const [name, ...rest] = part.split("=");
    const axis = axes[findColumn(names, name.trim(), "The model's input")];
    if (given.has(axis)) throw inputError(`--grid names "${axis.name}" twice.`);
    given.set(axis, rest.length > 0 ? rest.join("=").trim() : undefined);
  }

  const spans = [...given].map(([axis, written]) => (axis.levels ? levelsOf(axis, written) : spanOf(axis, written)));
  const usual = defaultCounts[spans.filter((span) => !Array.isArray(span)).length] ?? 8;
  const values = spans.map((span) => (Array.isArray(span) ? span : spaced(span.range, span.count ?? usual)));
  const held = axes.filter((axis) => !given.has(axis));
  if (held.length > 0) {
    const settings = held.map((axis) => `${axis.name}=${cellOf(axis, roundedTypical(axis))}`);
    notify(`Inputs that --grid does not name are held at typical values: ${listNames(settings)}.`);
  }
  return crossing([...given.keys(), ...held], [...values, ...held.map((axis) => [roundedTypical(axis)])]);
}

function levelsOf({ name, levels = [] }: Axis, written: string | undefined): number[] {
  return (written?.split("|") ?? levels).map((label) => {
    const level = levels.indexOf(label.trim());
    if (level >= 0) return level;
    throw inputError(`In --grid, "${name}" has no label "${label}". Its labels are ${listNames(levels)}.`);
  });
}

/** One value, or FROM:TO with perhaps a count or a duration. ".." may stand for the colons, as times of day have their own. */
function spanOf(axis: Axis, written: string | undefined): number[] | { range: Range; count?: number } {
  if (written === undefined) return { range: axis.range };
  const isTime = axis.kind === "time";
  const read = (text = "") => (isTime ? parseTime(text) : /\d/.test(text) ? Number(text) : undefined) ?? Number.NaN;
  if (Number.isFinite(read(written))) return [read(written)];

  const [first, second, third, ...extra] = written.split(written.includes("..") ? ".." : ":");
  const [from, to] = [read(first), read(second)];
  const step = isTime ? parseDuration(third ?? "") : undefined;
  const count = step ? Math.floor(Math.abs(to - from) / step + 1e-9) + 1 : Number(third ?? 2);
  if (!Number.isFinite(to - from) || !Number.isInteger(count) || count < 1 || extra.length > 0) {
    const example = isTime ? "2024-01-01:2024-12-31:1d, or 2024-01-01T06:00..2024-01-02T18:00..50" : "0:10:50";
    throw inputError(`In --grid, write "${axis.name}" as one value or as FROM:TO:POINTS, such as ${example}.`);
  }
  checkSize(count);
  if (step) return { range: [from, from + Math.sign(to - from) * step * (count - 1)], count };
  // Eastward across the date line, as from 170 to −170.
  const range: Range = [from, axis.kind === "longitude" && from > 0 && to < 0 ? to + 360 : to];
  return { range, count: third === undefined ? undefined : count };
}
