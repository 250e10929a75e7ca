import { inputError } from "../../errors.ts";
import type { Nodes, Sum } from "../../federation.ts";
import type { Job } from "../../job/job.ts";
import { numericalError, numerically } from "../../numerical.ts";
import type { Limit } from "../../site-limits.ts";
import type { Spec } from "../../spec.ts";
import { listMissing } from "../../text.ts";
import { likeliest, type Starts, shrinkFactors, startSpec } from "../start.ts";
import type { Evaluation, Evaluator, Fitted, Notify, Problem, Scales, Total, Trainer } from "../trainer.ts";
import { declaredDomain, settleDomain } from "./domain.ts";
import { layOutFeatures } from "./layout.ts";
import { adviceOnSplines, hasOverlongLengthscale } from "./lengthscale-limits.ts";
import { asOneRound, solveFeatures } from "./posterior.ts";
import { denoise } from "./privacy/denoise.ts";
import { adviceOnNoise, type ReleaseQuery } from "./privacy/release.ts";
import type { FeaturesSpec } from "./spec.ts";
import type { FeatureDesign, Statistics, StatisticsQuery } from "./statistics.ts";
import { countedColumns, partsOfStatistics, unpackStatistics } from "./statistics.ts";
import { kernelFor } from "./summands.ts";

export type OneRoundQuery = StatisticsQuery | ReleaseQuery;

/** Only a few smooth directions rise above a private release's noise. Without a trend, the features must supply them. */
const firstShrink = ({ epsilon, mean }: Job) => (epsilon !== undefined && mean !== "linear" ? 1.8 : 1);

export const featuresOver = (job: Job, scales: Scales, domain = declaredDomain(job, scales)): FeaturesSpec =>
  layOutFeatures(job, scales.frame, scales.kernelAt(firstShrink(job)).kernel, domain);

export const surveyFeatures = async (job: Job, scales: Scales, nodes: Nodes): Promise<FeaturesSpec> =>
  featuresOver(job, scales, await settleDomain(job, scales, nodes));

export function startsAtFeatures(
  job: Job,
  scales: Scales,
  basis: FeaturesSpec,
  limits?: Limit[],
  noisyShards?: string[],
): Starts {
  const { frame } = scales;
  const kernelAt = (shrink: number) => scales.kernelAt(shrink * firstShrink(job), limits);
  const perAxis = "blocks" in basis ? basis.blocks[0][0].size : basis.size ** (1 / frame.inputs.length);
  const candidates = shrinkFactors(perAxis, frame.inputs.length)
    .map((shrink) => startSpec(job, { frame, kernel: kernelFor(job, kernelAt(shrink).kernel), basis }, noisyShards))
    .filter((spec, i, all) => i === all.length - 1 || !hasOverlongLengthscale(spec));
  return { candidates, typical: kernelFor(job, kernelAt(1).typical) };
}

/** The one round, where bounds for all inputs and the target settle it. */
export function declaredQuery(job: Job, scales: Scales): OneRoundQuery {
  const { mean, epsilon, delta, colluders = 1 } = job;
  const { frame } = scales;
  const design = { frame, mean, basis: featuresOver(job, scales) };
  if (epsilon === undefined || delta === undefined) return { kind: "statistics", ...design };
  const [lower, upper] = (scales.rangeOf(job.target) ?? []).map((end) => end - frame.targets[0].center);
  return { kind: "release", ...design, targetRange: [lower, upper], privacy: { epsilon, delta }, colluders, shares: 1 };
}

export async function trainInOneRound(job: Job, trainer: Trainer): Promise<Fitted> {
  const { total, scales } = await gather(job, trainer);
  const fitted = await trainer.optimize(await problemOn(job, total, scales, trainer.notify));
  adviceOnSplines(job, fitted.spec).forEach(trainer.notify);
  return fitted;
}

async function gather(job: Job, trainer: Trainer): Promise<{ total: Total; scales: Scales }> {
  const { nodes, total } = trainer;
  if (total) return { total, scales: trainer.scalesOf(job, (total.query as OneRoundQuery).frame) };
  const declared = await trainer.declaredScales();
  const scales = declared ?? (await trainer.survey());
  const query: OneRoundQuery = declared
    ? declaredQuery(job, scales)
    : { kind: "statistics", frame: scales.frame, mean: job.mean, basis: await surveyFeatures(job, scales, nodes) };
  return { total: { query, sum: await nodes.sum(query) }, scales };
}

export async function problemOn(job: Job, total: Total, scales: Scales, notify: Notify): Promise<Problem> {
  const query = total.query as OneRoundQuery;
  const sum = query.kind === "release" ? { ...total.sum, total: denoise(query, total.sum.total) } : total.sum;
  if (query.kind === "release" && job.secure)
    adviceOnNoise(query, total.sum.total, sum.cohort.live.length).forEach(notify);
  const rows = reportRows(query, sum.total, notify);
  if (rows === 0) throw inputError("There are no rows to fit. Check the data files, and that --bounds hold them.");
  const evaluator = new TotalEvaluator(query, sum);
  // What a release's noise hides counts as the rows' own noise, so nothing is left for a residual or its trace.
  const method = query.kind === "release" ? "sor" : job.method;
  const { candidates, typical } = total.near
    ? { candidates: [total.near], typical: total.near.kernel }
    : startsAtFeatures({ ...job, method }, scales, query.basis);
  const plan = { start: await likeliest(candidates, evaluator, 1), typical, rows };
  return { plan, evaluator, fractions: [1], sizedBy: "--features" };
}

/** Says which rows were left out, and returns how many count. */
export function reportRows(design: FeatureDesign, packed: Float64Array, notify: Notify): number {
  const { rows, outside, missing } = partsOfStatistics(design, packed);
  const lacking = listMissing(countedColumns(design.frame), missing);
  if (lacking) notify(`Rows with a missing value are left out: ${lacking}.`);
  if (outside[0] > 0) notify(`Rows outside the bounds are left out: ${outside[0]}. Wider --bounds would take them in.`);
  return rows[0];
}

/** The objective and its gradient from the total alone, without asking any node. */
class TotalEvaluator implements Evaluator {
  readonly counts = { evaluations: 0, whitenedEvaluations: 0 };
  readonly #sum: Sum;
  readonly #statistics: Statistics;

  constructor(design: FeatureDesign, sum: Sum) {
    this.#sum = sum;
    this.#statistics = unpackStatistics(design, sum.total);
  }

  async evaluate(spec: Spec): Promise<Evaluation> {
    this.counts.evaluations++;
    const { objective, gradient } = numerically(() => solveFeatures(asOneRound(spec), this.#statistics));
    if (!Number.isFinite(objective)) throw numericalError("The objective is not finite");
    const [sum, { rows }] = [this.#sum, this.#statistics];
    return {
      spec,
      objective,
      rows,
      summary: sum.total,
      whitenedTiles: false,
      precise: true,
      sum,
      gradient: async () => numerically(gradient),
    };
  }
}
