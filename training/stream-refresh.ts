import { dot, innerProduct, multiply } from "../compute/index.ts";
import { assert } from "../shared/errors.ts";
import { isOneRound } from "../shared/features/posterior.ts";
import type { Federation } from "../shared/federation.ts";
import type { ModelData } from "../shared/formats/model.ts";
import type { Job } from "../shared/job/job.ts";
import { partsOf } from "../shared/parameters.ts";
import { adjointsIn } from "../shared/queries/gradient.ts";
import type { Query } from "../shared/queries/index.ts";
import type { Spec } from "../shared/spec.ts";
import { answerAsStandIn } from "../shared/stand-in.ts";
import { type StreamConfig, valuesOf } from "../shared/stream/config.ts";
import { servesAnyNoise, standInFor } from "../shared/stream/running-sum.ts";
import { unpackSummary } from "../shared/summary.ts";
import { Descent } from "./descent.ts";
import { type Evaluating, Evaluator } from "./evaluator.ts";
import { planOnTotal } from "./one-round.ts";
import { startingPlace } from "./optimizer.ts";
import type { Plan } from "./plan.ts";

const mostStandInSteps = 20;
/** A stand-in tells little about kernels far from its own, and readings absorbed under a bad one are spoiled for good. */
const longestLogStep = Math.log(2);

/** The values that suit a stream's model best, learned from its summary alone. */
export async function refreshedValues(config: StreamConfig, model: ModelData): Promise<Float64Array> {
  const { spec, summary: total, training } = model;
  const nodes = standingIn(model);
  if (isOneRound(spec)) {
    const query = { kind: "statistics", frame: spec.frame, mean: spec.mean, basis: spec.basis } as const;
    // Statistics serve all values, so each search starts afresh, and a poor guess from the first few rows is not kept.
    const near = config.isTrained ? { ...config.spec, basis: spec.basis } : undefined;
    const sum = { total, cohort: training.cohort, round: 0 };
    const { plan, evaluator } = await planOnTotal(config.job, { query, sum, near }, () => {});
    return valuesOf(await descend({ ...config.job, steps: config.job.steps || undefined }, plan, evaluator, nodes));
  }
  const fix: Job["fix"] = [...config.job.fix, "inducing", ...(servesAnyNoise(spec) ? [] : (["noise"] as const))];
  const job = { ...config.job, fix, steps: Math.min(config.job.steps || Infinity, mostStandInSteps) };
  // There are no rows to sample, so the plan names too few for that.
  const plan = { start: spec, typical: config.spec.kernel, rows: 1 };
  const best = valuesOf(await descend(job, plan, new Evaluator(nodes, 1), nodes));
  const kernelSlots = partsOf(spec).kernel.length;
  return valuesOf(spec).map((log, slot) =>
    slot < kernelSlots ? Math.min(log + longestLogStep, Math.max(log - longestLogStep, best[slot])) : best[slot],
  );
}

async function descend(job: Job, plan: Plan, evaluator: Evaluating, nodes: Federation): Promise<Spec> {
  const descent = new Descent(job, plan, startingPlace(plan), evaluator, nodes);
  while (await descent.step());
  return (await descent.finish()).spec;
}

/** A federation in which the model's summary answers for all the discarded readings. */
export const standingIn = (model: ModelData): Federation => ({
  shards: async () => [],
  sum: async (query) => ({ total: answer(model, query), cohort: model.training.cohort, round: 0 }),
});

function answer({ spec: from, summary }: ModelData, query: Query): Float64Array {
  assert(query.kind === "summary" || query.kind === "gradient", "a query that a stand-in can answer");
  const kept = standInFor(from, summary, query.spec);
  const carried = answerAsStandIn(kept, { kind: "summary", spec: query.spec, fraction: 1, whitenTiles: true });
  carried.set(summary.subarray(-1), carried.length - 1);
  if (query.kind === "summary") return carried;

  const gradient = answerAsStandIn(kept, query);
  if (!servesAnyNoise(from)) return gradient;
  // ∂F/∂log σ² = ½ (vᵀT v + tr B⁻¹T_AA + trace − n)
  const { gram, trace, rows } = unpackSummary(query.spec, carried);
  const [{ covariance, coefficients }] = adjointsIn(query);
  const squares = dot(coefficients.toArray(), multiply(gram, coefficients).toArray());
  const spread = innerProduct(covariance, gram.block(0, 0, covariance.rows, covariance.rows));
  partsOf(query.spec, gradient).likelihood[0] += 0.5 * (squares + spread + trace - rows);
  return gradient;
}
