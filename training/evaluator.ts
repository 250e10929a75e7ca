import { isDeepStrictEqual } from "node:util";
import type { Cohort, Federation, Sum } from "../shared/federation.ts";
import { gradientOfTotal } from "../shared/gradient.ts";
import { joinGradients } from "../shared/latents.ts";
import { typicalNoise } from "../shared/likelihoods/spec.ts";
import { numericalError, numerically } from "../shared/numerical.ts";
import { addScaled, sum as total } from "../shared/numerics/vectors.ts";
import { adjointOf, type Posterior, solveTargets } from "../shared/posterior.ts";
import { type Process, processesFor } from "../shared/process.ts";
import { gradientQuery } from "../shared/queries/gradient.ts";
import type { SummaryQuery } from "../shared/queries/summary.ts";
import type { Spec } from "../shared/spec.ts";
import { type Summary, unpackSummaries } from "../shared/summary.ts";

export interface Evaluation {
  readonly spec: Spec;
  readonly objective: number;
  readonly rows: number;
  /** What the posterior follows from, packed. */
  readonly summary: Float64Array;
  readonly whitenedTiles: boolean;
  /** Fit to be the final model. */
  readonly precise: boolean;
  /** The last sum of summaries. */
  readonly sum: Sum;
  /** Of the objective, by one more sum. */
  gradient(): Promise<Float64Array>;
}

export interface EvaluationOptions {
  /** The share of the rows to use. Default: all. */
  readonly fraction?: number;
  /** Takes no short cut that costs digits. */
  readonly precise?: boolean;
  /** Default: only where summing first would cost too many digits. */
  readonly whitenTiles?: boolean;
  /** An earlier evaluation to start from, where the posterior takes several passes. */
  readonly near?: Pick<Evaluation, "spec" | "summary">;
}

/** The objective and its gradient. A breakdown of the arithmetic is a GaussipError coded `numerical`. */
export interface Evaluating {
  readonly counts: { evaluations: number; whitenedEvaluations: number };
  evaluate(spec: Spec, options?: EvaluationOptions): Promise<Evaluation>;
}

/** Two sums that belong together counted different rows. */
export class CohortChanged extends Error {}

export const isSameCohort = (a: Cohort, b: Cohort): boolean =>
  isDeepStrictEqual([a.live, a.standIns], [b.live, b.standIns]);

export function assertSameCohort(a: Cohort, b: Cohort): void {
  if (!isSameCohort(a, b)) throw new CohortChanged();
}

/** Beyond this estimate, tiles are whitened. Real errors are under a fortieth of it; Cholesky fails from about 10. */
const toleratedError = (rows: number) => Math.min(2, 1e-4 * rows);

/** Under Gaussian noise: the objective in one sum, and its gradient in a second. */
export class Evaluator implements Evaluating {
  readonly #nodes: Pick<Federation, "sum">;
  readonly #rows: number;
  readonly counts = { evaluations: 0, whitenedEvaluations: 0 };

  /** `rows`: about how many the nodes hold. */
  constructor(nodes: Pick<Federation, "sum">, rows: number) {
    this.#nodes = nodes;
    this.#rows = rows;
  }

  async evaluate(spec: Spec, options: EvaluationOptions = {}): Promise<Evaluation> {
    const { fraction = 1, precise = false } = options;
    const processes = numerically(() => processesFor(spec));
    const [{ basis, residual }] = processes;
    const isFragile = () =>
      basis.rawSumError(fraction * this.#rows, typicalNoise(spec)) > toleratedError(fraction * this.#rows);
    const whitenTiles = precise || residual.needsWhitening || (options.whitenTiles ?? isFragile());
    this.counts.evaluations++;
    this.counts.whitenedEvaluations += Number(whitenTiles);

    const query: SummaryQuery = { kind: "summary", spec, fraction, whitenTiles };
    const sum = await this.#nodes.sum(query);
    const solved = solveTotal(spec, sum);
    const [{ summary, posteriors }] = solved;
    const objective = total(posteriors.map((posterior) => posterior.objective));
    if (!Number.isFinite(objective)) throw numericalError("The objective is not finite");
    const gradient = () => sumGradient(this.#nodes, query, processes, sum, solved);
    return {
      spec,
      objective,
      rows: summary.rows,
      summary: sum.total,
      whitenedTiles: whitenTiles,
      precise: whitenTiles,
      sum,
      gradient,
    };
  }
}

/** For each latent function, its summary and each target's posterior. */
const solveTotal = (spec: Spec, sum: Sum): { summary: Summary; posteriors: Posterior[] }[] =>
  unpackSummaries(spec, sum.total).map((summary) => ({
    summary,
    posteriors: numerically(() => solveTargets(spec, summary)),
  }));

/** The gradient that goes with a query's `sum` of summaries. */
export async function sumGradient(
  nodes: Pick<Federation, "sum">,
  query: SummaryQuery,
  processes: readonly Process[],
  sum: Sum,
  solved = solveTotal(query.spec, sum),
): Promise<Float64Array> {
  const { spec } = query;
  const adjoints = solved.map(({ posteriors }) => adjointOf(posteriors));
  const ofTotals = () => processes.map((process, j) => gradientOfTotal(process, adjoints[j], solved[j].summary.gram));
  // The total's term is worked out here while the nodes work out theirs.
  const [ofRows, ofTotal] = await Promise.all([
    nodes.sum(gradientQuery(query, adjoints)),
    Promise.resolve().then(ofTotals),
  ]);
  assertSameCohort(sum.cohort, ofRows.cohort);
  // An adjoint is the mean of the targets'.
  return addScaled(joinGradients(spec, ofTotal), ofRows.total).map((slope) => slope * spec.frame.targets.length);
}
