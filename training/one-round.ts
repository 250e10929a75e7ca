import { inputError } from "../shared/errors.ts";
import { countedColumns, type FeatureDesign, partsOfStatistics } from "../shared/features/statistics.ts";
import type { Federation, ShardInfo, Sum } from "../shared/federation.ts";
import type { Frame, Input } from "../shared/frame.ts";
import type { Job } from "../shared/job/job.ts";
import { denoise } from "../shared/privacy/denoise.ts";
import type { ReleaseQuery } from "../shared/queries/release.ts";
import type { StatisticsQuery } from "../shared/queries/statistics.ts";
import type { Spec } from "../shared/spec.ts";
import {
  type Bound,
  declaredBounds,
  declaredDomain,
  declaredFrame,
  settleDomain,
  targetBound,
  unbounded,
  withDeclaredKinds,
} from "./bounds.ts";
import { chooseColumns } from "./columns.ts";
import { draftFrame } from "./draft-frame.ts";
import type { Evaluating } from "./evaluator.ts";
import type { Notify } from "./events.ts";
import { type Plan, planFrom, startFeatures } from "./plan.ts";
import { gatherScaling, listMissing } from "./scaling.ts";
import { TotalEvaluator } from "./total-evaluator.ts";

export type OneRoundQuery = StatisticsQuery | ReleaseQuery;

/** All that a one-round model is made from. */
export interface Total {
  readonly query: OneRoundQuery;
  /** Of the replies to it. */
  readonly sum: Sum;
  /** The job's inputs, if some were set aside and so are not in the query's frame. */
  readonly inputs?: readonly Input[];
  /** A model of earlier rows, whose values are then the start. */
  readonly near?: Spec;
}

/**
 * Settles what the one round asks. With bounds for all inputs and the target that takes no sum, and so needs no
 * `nodes`. A private job never asks them.
 */
export async function setUpRound(
  job: Job,
  shards: readonly ShardInfo[],
  nodes: Pick<Federation, "sum"> | undefined,
  notify: Notify,
): Promise<Omit<Total, "sum">> {
  const bounds = declaredBounds(job);
  const columns = chooseColumns(job, withDeclaredKinds(shards, bounds), notify);
  const open = unbounded(columns, bounds);
  if (open.length === 0 && !job.geo && !job.levels)
    return { query: declaredQuery(job, declaredFrame(job, columns, bounds), bounds) };
  if (!nodes || job.epsilon !== undefined) {
    const why =
      job.epsilon === undefined
        ? "Without a network the scaling comes from --bounds"
        : "--epsilon clips rows to --bounds";
    const lack =
      open.length > 0
        ? `Give them for ${open.map((name) => `"${name}"`).join(", ")} too, or choose --inputs`
        : "Those are for numbers alone";
    throw inputError(`${why}. ${lack}.`);
  }
  const draft = await draftFrame(job, columns, nodes, notify);
  const { frame } = await gatherScaling(nodes, draft, job, notify);
  const basis = startFeatures(job, frame, draft.inputs, await settleDomain(job, frame, nodes));
  return { query: { kind: "statistics", frame, mean: job.mean, basis }, inputs: draft.inputs };
}

function declaredQuery(job: Job, frame: Frame, bounds: readonly Bound[]): OneRoundQuery {
  const { mean, epsilon, delta, colluders = 1 } = job;
  const design = { frame, mean, basis: startFeatures(job, frame, frame.inputs, declaredDomain(job, frame)) };
  if (epsilon === undefined || delta === undefined) return { kind: "statistics", ...design };
  const [lower, upper] = targetBound(job, bounds).range.map((end) => end - frame.targets[0].center);
  return { kind: "release", ...design, targetRange: [lower, upper], privacy: { epsilon, delta }, colluders, shares: 1 };
}

export async function gatherTotal(job: Job, nodes: Federation, notify: Notify): Promise<Total> {
  const round = await setUpRound(job, await nodes.shards(), nodes, notify);
  return { ...round, sum: await nodes.sum(round.query) };
}

export async function planOnTotal(
  job: Job,
  total: Total,
  notify: Notify,
): Promise<{ plan: Plan; evaluator: Evaluating }> {
  const { query, inputs = query.frame.inputs, near } = total;
  const { frame, basis } = query;
  const sum = query.kind === "release" ? { ...total.sum, total: denoise(query, total.sum.total) } : total.sum;
  const rows = reportRows(query, sum.total, notify);
  if (rows === 0) throw inputError("There are no rows to fit. Check the data files, and that --bounds hold them.");
  const evaluator = new TotalEvaluator(query, sum);
  if (near) return { plan: { start: near, typical: near.kernel, rows }, evaluator };
  // What a release's noise hides counts as the rows' own noise, so nothing is left for a residual or its trace.
  const method = query.kind === "release" ? "sor" : job.method;
  const plan = await planFrom({ ...job, method }, { frame, inputs, basis, rows }, evaluator);
  return { plan, evaluator };
}

/** Says which rows were left out, and returns how many count. */
export function reportRows(design: FeatureDesign, packed: Float64Array, notify: Notify): number {
  const { rows, outside, missing } = partsOfStatistics(design, packed);
  const lacking = listMissing(countedColumns(design.frame), missing);
  if (lacking) notify(`Rows with a missing value are left out: ${lacking}.`);
  if (outside[0] > 0) notify(`Rows outside the bounds are left out: ${outside[0]}. Wider --bounds would take them in.`);
  return rows[0];
}
