import { assert } from "../shared/errors.ts";
import { isOneRound, solveFeatures } from "../shared/features/posterior.ts";
import { type FeatureDesign, type Statistics, unpackStatistics } from "../shared/features/statistics.ts";
import type { Sum } from "../shared/federation.ts";
import { numericalError, numerically } from "../shared/numerical.ts";
import type { Spec } from "../shared/spec.ts";
import type { Evaluating, Evaluation } from "./evaluator.ts";

/** The objective and its gradient from the total alone, with no word to any node. */
export class TotalEvaluator implements Evaluating {
  readonly counts = { evaluations: 0, whitenedEvaluations: 0 };
  readonly #sum: Sum;
  readonly #statistics: Statistics;

  constructor(design: FeatureDesign, sum: Sum) {
    this.#sum = sum;
    this.#statistics = unpackStatistics(design, sum.total);
  }

  async evaluate(spec: Spec): Promise<Evaluation> {
    assert(isOneRound(spec), "a one-round basis");
    this.counts.evaluations++;
    const { objective, gradient } = numerically(() => solveFeatures(spec, this.#statistics));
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
