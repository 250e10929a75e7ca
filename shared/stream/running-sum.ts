import { z } from "zod";
import { engineOf } from "../engines/index.ts";
import type { ModelData } from "../formats/model.ts";
import { numerically } from "../numerical.ts";
import { addScaled, sum } from "../numerics/vectors.ts";
import { isDeepStrictEqual } from "../platform.ts";
import { faultInReply, replyLayout } from "../queries/index.ts";
import { splitReply } from "../queries/layout.ts";
import { vectorSchema } from "../schemas.ts";
import type { Spec } from "../spec.ts";
import { type Baseline, queryFor, type StreamConfig, specAt, streamingOf, valuesFit, weightAfter } from "./config.ts";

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
  summary: new Float64Array(engineOf(spec).summaryLength(spec)),
  readings: 0,
});

/** A view of the sum of the readings' weights. */
export function weightIn(spec: Spec, summary: Float64Array): Float64Array {
  const layout = replyLayout(queryFor(spec));
  return splitReply(layout, summary).segments[layout.findIndex(({ name }) => name === "rows")];
}

export function faultInRunningSum(config: StreamConfig, { values, summary }: RunningSum): string | undefined {
  const { spec } = config;
  if (!valuesFit(config, values) || summary.length !== engineOf(spec).summaryLength(spec))
    return "it does not match the basis";
  const counted = summary.slice();
  const weight = weightIn(spec, counted);
  weight[0] = Math.round(weight[0]);
  return faultInReply(queryFor(spec), counted);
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
  for (const { spec, summary } of groups) addScaled(total.summary, streamingOf(to).carry(spec, summary, to));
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
  const objective = numerically(() => streamingOf(spec).objective(spec, summary));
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
