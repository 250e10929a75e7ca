import type { Notify } from "../shared/engines/trainer.ts";
import { inputError } from "../shared/errors.ts";
import type { ColumnInfo, ShardInfo } from "../shared/federation.ts";
import type { Frame } from "../shared/frame.ts";
import { defaultHoldout } from "../shared/holdout.ts";
import type { Job } from "../shared/job/job.ts";
import { parseKernel } from "../shared/kernels/expression.ts";
import { families } from "../shared/kernels/families.ts";
import { leaves } from "../shared/kernels/spec.ts";
import { limits } from "../shared/limits.ts";
import { columnKey, suggest } from "../table/index.ts";

export interface Columns {
  readonly inputs: readonly ColumnInfo[];
  /** Those of the inputs that the job names, and that so may not be set aside. */
  readonly named: ReadonlySet<ColumnInfo>;
  readonly targets: readonly ColumnInfo[];
  readonly geo: readonly ColumnInfo[];
  readonly aside: ColumnInfo | undefined;
  /** As a part of the frame. */
  readonly held: Pick<Frame, "holdout">;
}

/** The columns that a job uses, spelled as the first shard to have them does. A shard that lacks one says so itself. */
export function chooseColumns(job: Job, shards: readonly ShardInfo[], notify: Notify): Columns {
  const known = mergeColumns(shards);
  function find(name: string): ColumnInfo {
    const column = known.get(columnKey(name));
    if (column) return column;
    const names = [...known.values()].map((other) => other.name);
    const holders = shards.length === 1 ? `"${shards[0].id}" has no` : `None of ${listIds(shards)} has a`;
    throw inputError(`${holders} column "${name}".${suggest(name, names)} The columns are ${names.join(", ")}.`);
  }

  const targets = [...new Set((known.has(columnKey(job.target)) ? [job.target] : job.target.split(",")).map(find))];
  const [aside] = [job.noiseColumn ?? job.exposure ?? []].flat().map(find);
  const group = job.holdoutBy === undefined ? undefined : find(job.holdoutBy);
  const geo = job.geo?.map(find) ?? [];
  const declared = Object.keys(job.levels ?? {}).map(find);
  const terms = leaves(parseKernel(job.kernel)).filter(({ family }) =>
    families[family].parameters.some(({ perInput }) => perInput),
  );
  const sphere = columnKey(geo.map(({ name }) => name).join());
  const inKernel = terms.flatMap(({ columns }) =>
    columns.flatMap((name) => (columnKey(name) === sphere ? geo : find(name))),
  );
  const listed = job.inputs && [...new Set([...job.inputs.map(find), ...geo])];
  const named = new Set([...inKernel, ...(listed ?? geo)]);
  const takesEveryInput = job.mean === "linear" || terms.some(({ columns }) => columns.length === 0);

  function isInput(column: ColumnInfo): boolean {
    if (named.has(column)) return true;
    if (targets.includes(column) || column === aside || column === group || !takesEveryInput) return false;
    if ((column.kind !== "id" && column.kind !== "empty") || declared.includes(column)) return true;
    const why = column.kind === "id" ? "labels the rows" : "is empty";
    notify(`The column "${column.name}" ${why}, so it is no input. --inputs chooses the inputs.`);
    return false;
  }

  const inputs = listed ?? [...known.values()].filter(isInput);
  const stray = inKernel.find((column) => !inputs.includes(column));
  if (stray) throw inputError(`The kernel uses "${stray.name}", which --inputs leaves out. Add it there.`);
  for (const { name, kind } of targets) {
    if (kind === "empty")
      throw inputError(`No rows hold a value for "${name}" in ${listIds(shards)}. Check the data files.`);
  }
  const both = targets.find((target) => inputs.includes(target) || target === aside || target === group);
  if (both) throw inputError(`"${both.name}" is the target, so it can serve as nothing else.`);
  if (targets.length > limits.targets) throw inputError(`--target may list ${limits.targets} columns at most.`);
  if (inputs.length === 0 && terms.length > 0) {
    throw inputError(`There is no column to predict "${job.target}" from. Name the inputs with --inputs.`);
  }
  const [{ folds, seed }, fraction] = [job, job.holdout ?? (group && defaultHoldout)];
  const sides = { seed, ...(group && { by: group.name }) };
  const held = folds ? { holdout: { folds, ...sides } } : fraction ? { holdout: { fraction, ...sides } } : {};
  return { inputs, named, targets, geo, aside, held };
}

function mergeColumns(shards: readonly ShardInfo[]): Map<string, ColumnInfo> {
  // A column that any shard reads as numbers is one of numbers, so that another shard's stray words are an error.
  const precedence: ColumnInfo["kind"][] = ["id", "time", "number", "boolean", "text", "empty"];
  const merged = new Map<string, ColumnInfo>();
  // By content, so that the model depends neither on the shards' names nor on who joined first.
  const ordered = shards.toSorted((a, b) => (a.fingerprint < b.fingerprint ? -1 : 1));
  for (const { name, kind } of ordered.flatMap(({ columns }) => columns)) {
    const earlier = merged.get(columnKey(name)) ?? { name, kind };
    const wins = precedence.indexOf(kind) < precedence.indexOf(earlier.kind);
    merged.set(columnKey(name), wins ? { name: earlier.name, kind } : earlier);
  }
  return merged;
}

function listIds(shards: readonly ShardInfo[]): string {
  const ids = shards.slice(0, 8).map(({ id }) => `"${id}"`);
  return ids.join(", ") + (shards.length > ids.length ? " and the rest" : "");
}
