import { isDeepStrictEqual } from "node:util";
import { packLower } from "../../compute/index.ts";
import type { Cohort, Federation, Sum } from "../../shared/federation.ts";
import { gradientOfTotal } from "../../shared/gradient.ts";
import { numericalError, numerically } from "../../shared/numerical.ts";
import { adjointOf, solvePosterior } from "../../shared/posterior.ts";
import { createProcess } from "../../shared/process.ts";
import type { Spec } from "../../shared/spec.ts";
import { unpackSummary } from "../../shared/summary.ts";
import { addScaled } from "../../shared/vectors.ts";

export interface Evaluation {
  readonly spec: Spec;
  readonly objective: number;
  readonly rows: number;
  readonly whitenedTiles: boolean;
  /** The total of the summaries. */
  readonly sum: Sum;
  /** Of the objective, by one more sum. */
  gradient(): Promise<Float64Array>;
}

export interface EvaluationOptions {
  /** The share of the rows to use. Default: all. */
  readonly fraction?: number;
  /** Default: only where summing first would cost too many digits. */
  readonly whitenTiles?: boolean;
}

/** Two sums that belong together counted different rows. */
export class CohortChanged extends Error {}

export function assertSameCohort(a: Cohort, b: Cohort): void {
  if (!isDeepStrictEqual([a.live, a.standIns], [b.live, b.standIns])) throw new CohortChanged();
}

/** Rounding may move the objective by this much, in nats, before tiles are whitened. Real errors are far smaller. */
const toleratedError = (rows: number) => Math.min(0.02, 1e-6 * rows);

/** The objective and its gradient, in two sums. A breakdown of the arithmetic is a GaussipError coded `numerical`. */
export class Evaluator {
  readonly #federation: Pick<Federation, "sum">;
  readonly #rows: number;
  readonly counts = { evaluations: 0, whitenedEvaluations: 0 };

  /** `rows`: about how many the federation holds. */
  constructor(federation: Pick<Federation, "sum">, rows: number) {
    this.#federation = federation;
    this.#rows = rows;
  }

  async evaluate(spec: Spec, options: EvaluationOptions = {}): Promise<Evaluation> {
    const { fraction = 1 } = options;
    const process = numerically(() => createProcess(spec));
    const rows = fraction * this.#rows;
    const whitenTiles =
      process.residual.needsWhitening ||
      (options.whitenTiles ?? process.basis.rawSumError(rows, spec.likelihood.noise) > toleratedError(rows));
    this.counts.evaluations++;
    this.counts.whitenedEvaluations += Number(whitenTiles);

    const sum = await this.#federation.sum({ kind: "summary", spec, fraction, whitenTiles });
    const summary = unpackSummary(spec, sum.total);
    const posterior = numerically(() => solvePosterior(summary, spec.basis.size));
    if (!Number.isFinite(posterior.objective)) throw numericalError("The objective is not finite");

    const gradient = async () => {
      const adjoint = adjointOf(posterior);
      const packed = { covariance: packLower(adjoint.covariance), coefficients: adjoint.coefficients };
      // The total's term is worked out here while the nodes work out theirs.
      const [ofRows, ofTotal] = await Promise.all([
        this.#federation.sum({ kind: "gradient", spec, fraction, whitenTiles, ...packed }),
        Promise.resolve().then(() => gradientOfTotal(process, adjoint, summary.gram)),
      ]);
      assertSameCohort(sum.cohort, ofRows.cohort);
      return addScaled(ofTotal, ofRows.total);
    };
    return { spec, objective: posterior.objective, rows: summary.rows, whitenedTiles: whitenTiles, sum, gradient };
  }
}
