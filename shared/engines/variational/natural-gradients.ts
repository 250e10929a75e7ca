import { OverBudget } from "../../cost.ts";
import { isSameCohort, type Nodes, type Sum } from "../../federation.ts";
import { attempt, numericalError, numerically, unlessNumerical } from "../../numerical.ts";
import { sum as total } from "../../numerics/vectors.ts";
import { isDeepStrictEqual } from "../../platform.ts";
import { solvePosterior } from "../../posterior.ts";
import { checkedAnswer } from "../../queries/kind.ts";
import type { Spec } from "../../spec.ts";
import { unpackSummaries } from "../../summary.ts";
import { sumGradient } from "../inducing/evaluator.ts";
import { processesFor } from "../inducing/methods.ts";
import { type SummaryQuery, summary, summaryQuery } from "../inducing/queries.ts";
import type { Evaluation, EvaluationOptions, Evaluator } from "../trainer.ts";
import { beliefsFrom, divergence, expectedLogLikelihood } from "./bound.ts";
import { variationalSummary } from "./passes.ts";

/** The variational bound at one q. */
export interface Pass {
  readonly query: SummaryQuery & { readonly sites: Float64Array };
  /** The rows' pseudo-observations there: q after a natural-gradient step of length 1. */
  readonly sum: Sum;
  readonly bound: number;
  /** What that step would gain if the pseudo-observations were exact. Infinite if it would leave the positive definite cone. */
  readonly promise: number;
  readonly rows: number;
}

export async function passAt(nodes: Nodes, query: Pass["query"]): Promise<Pass> {
  const { spec, sites: q } = query;
  const beliefs = numerically(() => beliefsFrom(spec, q));
  const sum = await nodes.sum(query);
  const summaries = unpackSummaries(spec, sum.total);
  const bound = total(beliefs.map((belief, j) => expectedLogLikelihood(summaries[j], belief) - divergence(belief)));
  if (!Number.isFinite(bound)) throw numericalError("The bound is not finite");
  const reach = attempt(() => total(summaries.map((summary) => solvePosterior(summary, spec.basis.size).objective)));
  return { query, sum, bound, promise: (reach ?? Infinity) - bound, rows: summaries[0].rows };
}

/** Natural parameters are linear in the summary, so a damped step is a mixture. */
export const stepTowards = (q: Float64Array, goal: Float64Array, length: number): Float64Array =>
  q.map((value, i) => value + length * (goal[i] - value)).with(-1, goal[goal.length - 1]);

/** q for new hyperparameters and new Z, as a stand-in would be carried there. */
export function carryBelief(from: Pick<Evaluation, "spec" | "summary">, spec: Spec): Float64Array {
  if (isDeepStrictEqual(from.spec, spec)) return from.summary;
  const kept = { query: summaryQuery(from.spec), reply: from.summary };
  return checkedAnswer(variationalSummary, summaryQuery(spec), () => summary.standIn(kept, summaryQuery(spec)));
}

/** A probe starts close to its answer, and needs only a few digits more than a step gains. */
const effort = {
  probe: { natsPerRow: 2e-6, mostPasses: 25 },
  precise: { natsPerRow: 1e-11, mostPasses: 200 },
};

/** The variational bound at its best q, found by damped natural gradients, as a function of the other parameters. */
export class VariationalEvaluator implements Evaluator {
  readonly #nodes: Nodes;
  readonly counts = { evaluations: 0, whitenedEvaluations: 0 };

  constructor(nodes: Nodes) {
    this.#nodes = nodes;
  }

  async evaluate(spec: Spec, { fraction = 1, near, precise = false }: EvaluationOptions = {}): Promise<Evaluation> {
    this.counts.evaluations++;
    this.counts.whitenedEvaluations++;
    const processes = numerically(() => processesFor(spec));
    const query: SummaryQuery = { kind: "summary", spec, fraction, whitenTiles: true };
    const start = near ? carryBelief(near, spec) : (await this.#nodes.sum(query)).total;
    const { natsPerRow, mostPasses } = precise ? effort.precise : effort.probe;

    let best = await passAt(this.#nodes, { ...query, sites: start });
    let length = 1;
    const isSettled = () => best.promise <= natsPerRow * best.rows || length < 1e-6;
    for (let passes = 1; passes < (near ? mostPasses : effort.precise.mostPasses) && !isSettled(); passes++) {
      const stepped = stepTowards(best.query.sites, best.sum.total, length);
      const next = await unlessNumerical(passAt(this.#nodes, { ...query, sites: stepped })).catch((error) =>
        // Every pass gives a model, so the last evaluation may end with the budget.
        precise && error instanceof OverBudget ? ("spent" as const) : Promise.reject(error),
      );
      if (next === "spent") break;
      const isComparable = !next || isSameCohort(next.sum.cohort, best.sum.cohort);
      if (isComparable) length = nextLength(length, (next?.bound ?? -Infinity) - best.bound, best.promise);
      if (next && (!isComparable || next.bound >= best.bound)) best = next;
    }

    const { bound: objective, rows, sum } = best;
    const gradient = () => sumGradient(this.#nodes, best.query, processes, sum);
    return { spec, objective, rows, summary: best.query.sites, whitenedTiles: true, precise, sum, gradient };
  }
}

/** Along the step the gain is about promise · (2γ − κγ²), so the gain seen gives κ, and the best γ is 1/κ. */
function nextLength(length: number, gain: number, promise: number): number {
  if (!Number.isFinite(promise)) return gain > 0 ? length : length / 4;
  const best = length ** 2 / Math.max(0, 2 * length - gain / promise);
  return Math.min(1, 2 * length, Math.max(length / 4, best));
}
