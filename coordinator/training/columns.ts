import { inputError } from "../../shared/errors.ts";
import type { ColumnInfo, ShardInfo } from "../../shared/federation.ts";
import type { Job } from "../../shared/job.ts";
import { parseKernel } from "../../shared/kernels/expression.ts";
import { leaves } from "../../shared/kernels/spec.ts";
import { limits } from "../../shared/limits.ts";
import { columnKey, suggest } from "../../table/index.ts";
import type { Notify } from "./events.ts";

export interface Columns {
  readonly inputs: readonly ColumnInfo[];
  readonly target: ColumnInfo;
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

  const target = find(job.target);
  const terms = leaves(parseKernel(job.kernel)).filter(({ family }) => family !== "constant");
  const inKernel = new Set(terms.flatMap(({ columns }) => columns.map(find)));
  const takesEveryInput = job.mean === "linear" || terms.some(({ columns }) => columns.length === 0);

  function isInput(column: ColumnInfo): boolean {
    if (inKernel.has(column)) return true;
    if (column === target || !takesEveryInput) return false;
    if (column.kind === "number" || column.kind === "time" || column.kind === "boolean") return true;
    notify(`The column "${column.name}" ${whyUnused[column.kind]}, so it is no input. --inputs chooses the inputs.`);
    return false;
  }

  if (target.kind === "empty") {
    throw inputError(`No rows hold a value for "${target.name}", in any of ${listIds(shards)}. Check the data files.`);
  }
  const inputs = job.inputs ? [...new Set(job.inputs.map(find))] : [...known.values()].filter(isInput);
  const stray = [...inKernel].find((column) => !inputs.includes(column));
  if (stray) throw inputError(`The kernel uses "${stray.name}", which --inputs leaves out. Add it there.`);
  if (inputs.includes(target)) throw inputError(`"${target.name}" is the target, so it cannot be an input as well.`);
  if (inputs.length === 0 && terms.length > 0) {
    throw inputError(`There is no column to predict "${target.name}" from. Name the inputs with --inputs.`);
  }
  if (inputs.length > limits.coordinates) {
    throw inputError(`There are ${inputs.length} inputs. Choose ${limits.coordinates} or fewer with --inputs.`);
  }
  return { inputs, target };
}

const whyUnused = { text: "holds text", id: "labels the rows", empty: "is empty" } as const;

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
