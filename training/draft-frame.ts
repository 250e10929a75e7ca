import type { Notify } from "../shared/engines/trainer.ts";
import { inputError } from "../shared/errors.ts";
import type { ColumnInfo, Nodes } from "../shared/federation.ts";
import { dimension, type Frame, type Input, inputColumns, type Target } from "../shared/frame.ts";
import type { Job } from "../shared/job/job.ts";
import { likelihoods, likelihoodsThat } from "../shared/likelihoods/families.ts";
import { limits } from "../shared/limits.ts";
import { type LevelsQuery, unpackLevels } from "../shared/queries/levels.ts";
import { columnKey, noteLookAlikes } from "../table/index.ts";
import type { Columns } from "./columns.ts";

const unscaled = (coordinates: number) => ({ center: new Array<number>(coordinates).fill(0), scale: 1 });

/** How each column is read, with every center 0 and every scale 1. It asks the nodes for levels that are not declared. */
export async function draftFrame(job: Job, columns: Columns, nodes: Nodes, notify: Notify): Promise<Frame> {
  const inputs: Input[] = [];
  const [longitude, latitude] = columns.geo;
  for (const column of columns.inputs.filter((input) => input !== latitude)) {
    if (column === longitude) {
      const pair: [string, string] = [longitude.name, latitude.name];
      inputs.push({ name: pair.join(","), kind: "sphere", columns: pair, ...unscaled(3) });
      continue;
    }
    const input = await draftInput(job, column, nodes);
    const problem = `The column "${column.name}" holds free text, or more than ${limits.levels} different labels`;
    if (input === "withheld")
      notify(`Each label in "${column.name}" has too few rows for any site to name it, so it is no input.`);
    else if (input) inputs.push(input);
    else if (columns.named.has(column)) throw inputError(`${problem}. Leave it out, or choose some with --levels.`);
    else notify(`${problem}, so it is no input.`);
  }

  if (columns.targets.length > 1 && (job.likelihood !== "gaussian" || columns.aside)) {
    throw inputError(
      "Several targets share one pass only under Gaussian noise that is learned. Fit them one at a time.",
    );
  }
  if (columns.targets.length > 1 && job.batchSize) {
    throw inputError("--batch-size takes one target. Without it, large data starts on growing samples.");
  }
  const targets: Target[] = [];
  for (const column of columns.targets) targets.push(await draftTarget(job, column, nodes));
  // Only here do all the nodes' spellings meet.
  for (const column of [...inputs, ...targets].filter(({ name }) => !declaredLevels(job, name))) {
    if ("levels" in column && column.levels) noteLookAlikes(column.name, column.levels, notify);
  }
  if (job.secure && job.epsilon === undefined && inputs.some(({ kind }) => kind === "category")) {
    notify(
      "A site holds back any label that few of its rows share, and reads it as its commonest. Its own log says which.",
    );
  }
  const role = job.exposure === undefined ? ("noise" as const) : ("exposure" as const);
  const frame = {
    inputs,
    targets,
    ...(job.transform && { transform: job.transform }),
    ...(columns.aside && { aside: { name: columns.aside.name, role, mean: 0 } }),
    ...columns.held,
  };
  if (dimension(frame) <= limits.coordinates) return frame;
  const gigabytes = Number((inputColumns(frame).length * 8e-3).toPrecision(2));
  throw inputError(
    `There are ${dimension(frame)} inputs, counting each label as one, and a million rows of them would need ` +
      `${gigabytes} GB of memory. Choose ${limits.coordinates} or fewer with --inputs.`,
  );
}

async function draftInput(job: Job, { name, kind }: ColumnInfo, nodes: Nodes): Promise<Input | "withheld" | undefined> {
  const declared = declaredLevels(job, name);
  if (!declared && kind !== "text" && kind !== "id")
    return { name, kind: kind === "time" ? kind : "number", ...unscaled(1) };
  const gathered = declared ? undefined : await gatherLevels(nodes, name);
  const levels = declared ?? [...(gathered?.keys() ?? [])];
  // An id that is named as an input is a number if it reads as one, and reading names the line where it does not.
  if (kind === "id" && !declared && areNumbers(levels)) return { name, kind: "number", ...unscaled(1) };
  if (gathered?.size === 0) return "withheld";
  return levels.length > 0 ? { name, kind: "category", levels, ...unscaled(levels.length) } : undefined;
}

const forLabels = likelihoodsThat(({ domain }) => domain === "label");

/** For a target that `--levels` names. */
export function checkTargetLevels(job: Job, name: string): void {
  const { likelihood } = job;
  const { domain, labels } = likelihoods[likelihood];
  if (domain !== "label") {
    throw inputError(`--levels gives labels to the target "${name}". Give --likelihood ${forLabels} too.`);
  }
  const count = declaredLevels(job, name)?.length ?? 0;
  if (labels !== "two" || count <= 2) return;
  const others = likelihoodsThat((family) => family.domain === "label" && family.labels !== "two");
  throw inputError(
    `${likelihood} takes two labels, and --levels gives "${name}" ${count}. Give --likelihood ${others}.`,
  );
}

async function draftTarget(job: Job, { name, kind }: ColumnInfo, nodes: Nodes): Promise<Target> {
  const domain = job.transform ? "positive" : likelihoods[job.likelihood].domain;
  const target: Target = { name, center: 0, scale: 1, ...(domain && { domain }) };
  if (domain === "label") return { ...target, levels: await targetLabels(job, name, nodes) };
  if (kind !== "text") return target;
  throw inputError(`"${name}" holds text. For labels, give --likelihood ${forLabels}.`);
}

async function targetLabels(job: Job, name: string, nodes: Nodes): Promise<string[]> {
  const { likelihood } = job;
  const wanted = likelihoods[likelihood].labels;
  const declared = declaredLevels(job, name);
  if (declared) return declared;

  const counts = await gatherLevels(nodes, name);
  // Where there should be two and are more, reading then names the first line that holds another.
  if (!counts && wanted === "two") return ["0", "1"];
  if (!counts) {
    throw inputError(`"${name}" has more than ${limits.levels} different values, too many for ${likelihood}.`);
  }
  const labels = [...counts.keys()];
  // An outcome that is rare at every site is named by none, and still counts in their secure total.
  const pair = job.secure && wanted === "two" && booleanSpellings.find((both) => both.includes(labels[0]));
  if (labels.length === 1 && pair) return pair;
  if (labels.length < 2) {
    const fix = `give ${job.secure ? "" : "--secure, and "}them all in --levels`;
    throw inputError(
      labels.length === 0
        ? `No site names a label of "${name}". If each is too rare for that, ${fix}.`
        : `"${name}" has the same label in every row, so there is nothing to learn. If its others are too rare for any site to name them, ${fix}.`,
    );
  }
  if (wanted === "ordered" && !areNumbers(labels)) {
    throw inputError(
      `${likelihood} needs the labels' order. Give --levels "${name}=${labels.join(",")}", from low to high.`,
    );
  }
  if (wanted !== "two") return labels;
  const commonest = [...counts].sort((a, b) => b[1] - a[1]).map(([label]) => label);
  return labels.filter((label) => commonest.indexOf(label) < 2);
}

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
