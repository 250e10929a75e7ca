import {
  adviseRecoding,
  compareLabels,
  describeOthers,
  lacksAll,
  noteOthers,
  reachesFloor,
} from "../../node-agent/labels.ts";
import { allowsColumn } from "../../node-agent/policy/content.ts";
import type { SitePolicy } from "../../node-agent/policy/index.ts";
import { readRows, type Shard } from "../../node-agent/store/index.ts";
import { type Frame, trainingColumns } from "../../shared/frame.ts";
import type { Job } from "../../shared/job/job.ts";
import { parseKernel } from "../../shared/kernels/expression.ts";
import { leaves } from "../../shared/kernels/spec.ts";
import { limits } from "../../shared/limits.ts";
import { formatCount, listNames, plural } from "../../shared/text.ts";
import { columnKey, quote, recodeFlag, suggest } from "../../table/index.ts";
import { boundOf, declaredBounds } from "../../training/bounds.ts";
import { declaredLevels } from "../../training/draft-frame.ts";
import { keysIn } from "../../training/early-checks.ts";
import type { Findings } from "./findings.ts";
import type { PatchedShard } from "./patched-shard.ts";

/** Every column that the job names. Text with commas is one name if the files have such a column. */
function namedColumns(job: Job, own: readonly string[]): string[] {
  const inKernel = leaves(parseKernel(job.kernel)).flatMap(({ columns }) => columns);
  const { target, inputs, geo, noiseColumn, exposure, holdoutBy, levels = {}, bounds = {} } = job;
  const names = [target, inputs, geo, inKernel, noiseColumn, exposure, holdoutBy, Object.keys({ ...levels, ...bounds })]
    .flatMap((name) => name ?? [])
    .flatMap((name) => (own.map(columnKey).includes(columnKey(name)) ? name : name.split(",")));
  return [...new Map(names.map((name) => [columnKey(name), name.trim()])).values()];
}

/** Whether the files have the job's columns. Returns those that the policy closes. */
export function checkNames(findings: Findings, shard: PatchedShard, job: Job, policy?: SitePolicy): string[] {
  const { id, columns } = shard.info;
  const own = columns.map(({ name }) => name);
  const named = namedColumns(job, own);
  for (const name of named.filter((wanted) => !own.map(columnKey).includes(columnKey(wanted)))) {
    const fix = "Rename the column in the file, or add a constant one with --set.";
    findings.add("columns", "fault", `${id} has no column "${name}".${suggest(name, own)} ${fix}`);
    shard.patch(name);
  }
  const closed = policy ? named.filter((name) => !allowsColumn(policy, name)) : [];
  const hidden = closed.filter((name) => !shard.isPatched(name));
  if (hidden.length > 0) {
    const fix = "List that under columns in the policy, or ask for a job without it.";
    findings.add("policy", "fault", `The job uses ${listNames(hidden.map(quote))}, which the policy closes. ${fix}`);
  }
  const unseen = policy && !job.inputs ? own.filter((name) => !allowsColumn(policy, name)) : [];
  if (unseen.length > 0) {
    const risk = `if another site opens ${listNames(unseen.map(quote))}, this one refuses the fit`;
    findings.add("policy", "warning", `The job names no inputs, so ${risk}. Ask for inputs in the job.`);
  }
  return closed;
}

/** Holds each column against the labels that the job declares for it. */
export async function checkLabels(findings: Findings, shard: PatchedShard, job: Job, floor: number): Promise<void> {
  for (const [name, levels] of Object.entries(job.levels ?? {})) {
    const isTarget = keysIn(job.target).includes(columnKey(name));
    const isUsed = isTarget || !job.inputs || job.inputs.map(columnKey).includes(columnKey(name));
    if (!isUsed || shard.isPatched(name)) continue;
    const comparison = await compareLabels(shard, name, levels);
    if (!comparison) {
      const found = `"${name}" has more than ${limits.levels} different values, where the job has ${levels.length} labels.`;
      findings.add("labels", isTarget ? "fault" : "warning", `${found} Check that it is the right column.`);
      shard.patch(name);
    } else if (isTarget ? reachesFloor(comparison.others, floor) : lacksAll(comparison, floor)) {
      findings.add("labels", "fault", `${describeOthers(comparison)} ${adviseRecoding(comparison)}`);
      shard.patch(name);
    } else if (comparison.others.size > 0) {
      const ofTarget = `${describeOthers(comparison)} Such rows are left out. ${adviseRecoding(comparison)}`;
      findings.add("labels", "warning", isTarget ? ofTarget : noteOthers(comparison));
    } else if (!shard.isPatched(name)) {
      findings.add("labels", "ok", `Every label in "${name}" is one of the job's.`);
    }
  }
}

/** What the fit makes of the site's columns and rows, once a rehearsal has shown how it reads them. */
export async function checkFrame(findings: Findings, shard: PatchedShard, job: Job, frame: Frame): Promise<void> {
  const requests = trainingColumns(frame);
  const used = requests.map(({ name }) => name);
  const unused = shard.info.columns
    .map(({ name }) => name)
    .filter((name) => !used.map(columnKey).includes(columnKey(name)));
  const rest = unused.length > 0 ? ` It does not use ${listNames(unused)}.` : "";
  if (!findings.hasFault("columns")) findings.add("columns", "ok", `The job uses ${listNames(used)}.${rest}`);

  for (const { name, levels } of requests) {
    if (levels && !declaredLevels(job, name) && !shard.isPatched(name))
      await checkUndeclared(findings, shard, job, name);
  }

  // A label of the target that the job lacks has been reported, and is no reason to leave the rows uncounted.
  const loaded = await shard.load(
    requests.map((request) => (request.levels ? { ...request, domain: undefined } : request)),
  );
  const { rows, leftOut, missing } = loaded;
  const gaps = used.flatMap((name, i) => (missing[i] > 0 ? `${formatCount(missing[i])} in "${name}"` : []));
  if (leftOut === 0 && rows > 0 && shard.patched.length === 0)
    findings.add("rows", "ok", `${plural(rows, "row")}, and none lacks a value.`);
  if (leftOut > 0) {
    const found = `Missing values leave out ${formatCount(leftOut)} of ${plural(rows + leftOut, "row")}: ${listNames(gaps)}.`;
    findings.add("rows", "warning", `${found} Fill them in, or ask for a job without those inputs.`);
  }

  const bounds = declaredBounds(job);
  // Bounds on a target only scale it, unless the job is private.
  const bounded = job.epsilon === undefined ? used.slice(0, -frame.targets.length) : used;
  bounded.forEach((name, column) => {
    const [lower, upper] = boundOf(bounds, name)?.range ?? [-Infinity, Infinity];
    let outside = 0;
    for (let start = 0; Number.isFinite(lower) && start < rows; start += loaded.segmentRows) {
      const values = readRows(loaded, start, Math.min(rows, start + loaded.segmentRows));
      for (let at = column; at < values.length; at += loaded.width)
        outside += Number(values[at] < lower || values[at] > upper);
    }
    if (outside === 0 || shard.isPatched(name)) return;
    const fate = job.epsilon === undefined ? "" : ", and is clipped to them";
    const found = `"${name}" lies outside the job's bounds in ${formatCount(outside)} of ${plural(rows, "row")}${fate}.`;
    findings.add("rows", "warning", `${found} Check its unit, or ask for wider bounds.`);
  });
}

/** No site alone can tell whether the others write the same. */
async function checkUndeclared(findings: Findings, shard: Shard, job: Job, name: string): Promise<void> {
  const labels = [...((await shard.countValues(name, limits.levels))?.keys() ?? [])].sort();
  if (labels.every((label) => /^(0|1|no|yes|false|true)$/i.test(label))) return;
  const isTarget = keysIn(job.target).includes(columnKey(name));
  const flag = recodeFlag(name, [
    ["1", "0"],
    ["2", "1"],
  ]);
  findings.add(
    "labels",
    "warning",
    `"${name}" holds ${listNames(labels.map(quote))}. The job declares no labels for it, so every site must write them alike. ` +
      `Ask for levels in the job.${isTarget && labels.join() === "1,2" ? ` If the others write 0 and 1, add ${flag}` : ""}`,
  );
}
