import { assertSameCohort, type Nodes, type Sum } from "../../federation.ts";
import { joinGradients } from "../../latents.ts";
import { typicalNoise } from "../../likelihoods/spec.ts";
import { numericalError, numerically } from "../../numerical.ts";
import { addScaled, sum as total } from "../../numerics/vectors.ts";
import { adjointOf, type Posterior, solveTargets } from "../../posterior.ts";
import type { Process } from "../../process.ts";
import type { Spec } from "../../spec.ts";
import { type Summary, unpackSummaries } from "../../summary.ts";
import type { Evaluation, EvaluationOptions, Evaluator } from "../trainer.ts";
import { gradientOfTotal } from "./gradient.ts";
import { processesFor } from "./methods.ts";
import { gradientQuery, type SummaryQuery } from "./queries.ts";

/** Beyond this estimate, tiles are whitened. Real errors are under a fortieth of it; Cholesky fails from about 10. */
const toleratedError = (rows: number) => Math.min(2, 1e-4 * rows);

/** Under Gaussian noise: the objective in one sum, and its gradient in a second. */
export class CollapsedEvaluator implements Evaluator {
  readonly #processesFor: (spec: Spec) => readonly Process[];
  readonly #nodes: Nodes;
  readonly #rows: number;
  readonly counts = { evaluations: 0, whitenedEvaluations: 0 };

  /** `rows`: about how many the nodes hold. */
  constructor(nodes: Nodes, rows: number, processes = processesFor) {
    this.#processesFor = processes;
    this.#nodes = nodes;
    this.#rows = rows;
  }

  async evaluate(spec: Spec, options: EvaluationOptions = {}): Promise<Evaluation> {
    const { fraction = 1, precise = false } = options;
    const processes = numerically(() => this.#processesFor(spec));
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
  nodes: Nodes,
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
