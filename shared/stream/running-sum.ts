import { z } from "zod";
import { isOneRound, solveFeatures } from "../features/posterior.ts";
import { partsOfStatistics, unpackStatistics } from "../features/statistics.ts";
import { type ModelData, summaryLength } from "../formats/model.ts";
import { typicalNoise } from "../likelihoods/spec.ts";
import { numerically } from "../numerical.ts";
import { addScaled, sum } from "../numerics/vectors.ts";
import { isDeepStrictEqual } from "../platform.ts";
import { solvePosterior } from "../posterior.ts";
import { faultInReply } from "../queries/index.ts";
import { vectorSchema } from "../schemas.ts";
import type { Spec } from "../spec.ts";
import { answerAsStandIn, type KeptSummary } from "../stand-in.ts";
import { unpackSummary } from "../summary.ts";
import { type Baseline, queryFor, type StreamConfig, specAt, valuesFit, weightAfter } from "./config.ts";
import { slideStatistics } from "./window.ts";

/** All of one node's readings so far. It is cumulative, so the newest replaces the rest and nothing counts twice. */
export const runningSumSchema = z.strictObject({
  values: vectorSchema,
  epoch: z.int(),
  /** The reply to `queryFor` at this baseline, each reading weighted by its age. */
  summary: vectorSchema,
  /** How many were absorbed, however faded they are by now. */
  readings: z.int().nonnegative(),
});
export type RunningSum = z.infer<typeof runningSumSchema>;

export const emptyRunningSum = ({ spec }: StreamConfig, { values, epoch }: Baseline): RunningSum => ({
  values,
  epoch,
  summary: new Float64Array(summaryLength(spec)),
  readings: 0,
});

/** A view of the sum of the readings' weights. */
export const weightIn = (spec: Spec, summary: Float64Array): Float64Array =>
  isOneRound(spec) ? partsOfStatistics(spec, summary).rows : summary.subarray(-1);

export function faultInRunningSum(config: StreamConfig, { values, summary }: RunningSum): string | undefined {
  const { spec } = config;
  if (!valuesFit(config, values) || summary.length !== summaryLength(spec)) return "it does not match the basis";
  const counted = summary.slice();
  const weight = weightIn(spec, counted);
  weight[0] = Math.round(weight[0]);
  return faultInReply(queryFor(spec), counted);
}

/** Where Λ = σ²I, a summary serves any noise. The weights of FITC and PITC stay as they were at first. */
export const servesAnyNoise = ({ method }: Spec): boolean => method !== "fitc" && method !== "pitc";

/** A whitened summary as a stand-in, at the noise of `to` if it can be. */
export function standInFor(from: Spec, summary: Float64Array, to: Spec): KeptSummary {
  const ratio = servesAnyNoise(from) ? typicalNoise(from) / typicalNoise(to) : 1;
  const reply = summary.map((value) => value * ratio);
  const [logDeterminant, , rows] = summary.subarray(-3);
  reply[reply.length - 3] = logDeterminant - rows * Math.log(ratio);
  reply[reply.length - 1] = rows;
  return { query: queryFor(from), reply };
}

/** What the discarded readings would have given under another spec, as nearly as their summary can tell. */
export function carry(from: Spec, summary: Float64Array, to: Spec): Float64Array {
  if (isOneRound(from) && isOneRound(to)) {
    return isDeepStrictEqual(from.basis, to.basis) ? summary : slideStatistics(from, to, summary);
  }
  if (isDeepStrictEqual(from, to)) return summary;
  const carried = answerAsStandIn(standInFor(from, summary, to), queryFor(to));
  weightIn(to, carried).set(weightIn(from, summary));
  return carried;
}

/** The running sums as one, on a baseline that is no older than any. Those under one spec are added first, and carried once. */
export function merged(config: StreamConfig, runningSums: readonly RunningSum[], baseline: Baseline): RunningSum {
  const groups: { spec: Spec; summary: Float64Array }[] = [];
  for (const runningSum of runningSums.filter(({ readings }) => readings > 0)) {
    const spec = specAt(config, runningSum);
    const known = groups.find((group) => isDeepStrictEqual(group.spec, spec));
    const summary = known?.summary ?? new Float64Array(runningSum.summary.length);
    if (!known) groups.push({ spec, summary });
    addScaled(summary, runningSum.summary, weightAfter(baseline.epoch - runningSum.epoch));
  }
  const [total, to] = [emptyRunningSum(config, baseline), specAt(config, baseline)];
  for (const { spec, summary } of groups) addScaled(total.summary, carry(spec, summary, to));
  return { ...total, readings: sum(runningSums.map(({ readings }) => readings)) };
}

/** The model of all nodes' readings. It depends on nothing but its arguments, so members that hold the same agree. */
export function pooledModel(
  config: StreamConfig,
  values: Float64Array,
  byNode: ReadonlyMap<string, RunningSum>,
): ModelData {
  const named = [...byNode].filter(([, { readings }]) => readings > 0).sort(([a], [b]) => (a < b ? -1 : 1));
  const runningSums = named.map(([, runningSum]) => runningSum);
  const baseline = { values, epoch: Math.max(...runningSums.map(({ epoch }) => epoch)) };
  const [spec, { summary }] = [specAt(config, baseline), merged(config, runningSums, baseline)];
  const { objective } = numerically(() =>
    isOneRound(spec)
      ? solveFeatures(spec, unpackStatistics(spec, summary))
      : solvePosterior(unpackSummary(spec, summary), spec.basis.size),
  );
  const training: ModelData["training"] = {
    objective,
    rows: Math.round(weightIn(spec, summary)[0]),
    converged: false,
    cohort: { live: named.map(([name]) => name), standIns: [], dropped: [] },
    shardRows: named.map(([name, { readings }]) => [name, readings]),
    curve: [],
  };
  return { job: config.job, spec, summary, training };
}
