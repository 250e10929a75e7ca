import { assert, inputError } from "../shared/errors.ts";
import type { ColumnInfo, ShardInfo } from "../shared/federation.ts";
import type { Frame, Input } from "../shared/frame.ts";
import type { Job } from "../shared/job/job.ts";
import { columnKey, parseTime, suggest } from "../table/index.ts";
import type { Columns } from "./columns.ts";

/** One column's declared range, with times as numbers. */
export interface Bound {
  readonly name: string;
  readonly kind: "number" | "time";
  readonly range: readonly [number, number];
}

export function declaredBounds({ bounds = {} }: Job): Bound[] {
  return Object.entries(bounds).map(([name, ends]) => {
    const [lower, upper] = ends.map((end) => (typeof end === "number" ? end : (parseTime(end) ?? Number.NaN)));
    if (lower < upper) return { name, kind: typeof ends[0] === "string" ? "time" : "number", range: [lower, upper] };
    throw inputError(`--bounds for "${name}" must be two numbers or dates from low to high, not ${ends.join(" to ")}.`);
  });
}

export const boundOf = (bounds: readonly Bound[], name: string) =>
  bounds.find((it) => columnKey(it.name) === columnKey(name));

/** A bounded column is what its bounds say, whatever a shard with few rows or none made of it. */
export function withDeclaredKinds(shards: readonly ShardInfo[], bounds: readonly Bound[]): ShardInfo[] {
  const known = shards.flatMap(({ columns }) => columns.map(({ name }) => name));
  for (const { name } of bounds.filter((bound) => !known.some((other) => boundOf([bound], other)))) {
    throw inputError(`--bounds names "${name}", which is no column.${suggest(name, known)}`);
  }
  const declare = (column: ColumnInfo): ColumnInfo =>
    column.kind === "time" ? column : { name: column.name, kind: boundOf(bounds, column.name)?.kind ?? column.kind };
  return shards.map((shard) => ({ ...shard, columns: shard.columns.map(declare) }));
}

/** The job's columns that have no bounds. */
export const unbounded = ({ inputs, targets }: Columns, bounds: readonly Bound[]): string[] =>
  [...inputs, ...targets].map(({ name }) => name).filter((name) => !boundOf(bounds, name));

/**
 * The frame of rows spread evenly within their bounds, which asks nothing of the rows. Its names and their order are
 * the job's, so that sites whose files differ in these still agree.
 */
export function declaredFrame(job: Job, columns: Columns, bounds: readonly Bound[]): Frame {
  const scaled = ({ name, range: [lower, upper] }: Bound) => ({
    name,
    center: (lower + upper) / 2,
    scale: (upper - lower) / Math.sqrt(12),
  });
  const inputs = (job.inputs ? columns.inputs : bounds).flatMap(({ name }): Input[] => {
    const [bound, column] = [
      boundOf(bounds, name),
      columns.inputs.find((it) => columnKey(it.name) === columnKey(name)),
    ];
    if (!bound || !column) return [];
    const { center, ...rest } = scaled(bound);
    return [{ ...rest, kind: column.kind === "time" ? "time" : "number", center: [center] }];
  });
  const target = scaled(targetBound(job, bounds));
  const zeroed = job.mean === "zero" ? { center: 0, scale: Math.hypot(target.center, target.scale) } : {};
  return {
    inputs,
    targets: [{ ...target, ...zeroed, ...(job.transform && { domain: "positive" }) }],
    ...(job.transform && { transform: job.transform }),
    ...columns.held,
  };
}

/** After any transform. */
function targetBound(job: Job, bounds: readonly Bound[]): Bound {
  const bound = boundOf(bounds, job.target);
  assert(bound, "bounds for the target");
  if (!job.transform) return bound;
  if (bound.range[0] <= 0) throw inputError(`--transform log needs --bounds above 0 for "${bound.name}".`);
  return { ...bound, range: [Math.log(bound.range[0]), Math.log(bound.range[1])] };
}
