import type { Whereabouts } from "../io/remembered-files.ts";
import type { Choice } from "../shared/choice.ts";
import type { Scores, Validation } from "../shared/scores.ts";
import type { Training } from "../training/index.ts";
import { Model } from "./model.ts";

/** The model, and what `--json` prints. */
export interface FitResult {
  readonly model: Model;
  /** The bound or log evidence over all rows, in nats, in the data's units. */
  readonly objective: number;
  readonly rows: number;
  /** How many nodes the model counts. In a pool, each shard counts as one. */
  readonly nodes: number;
  /** The nodes that were stood in for or dropped at the end. */
  readonly lost: readonly string[];
  /** On the rows that the nodes held out, if the job had them do so. */
  readonly holdout?: Scores;
  /** Under `holdout` or `folds`: scores with intervals, calibration, and a table of the cohort. */
  readonly validation?: Validation;
  /** Under `auto`: what was tried, and what won. */
  readonly auto?: Choice;
  readonly steps: number;
  readonly evaluations: number;
  /** The evaluations that whitened every tile, at 5NM² flops in place of 3NM². @internal */
  readonly whitenedEvaluations: number;
  /** Sums over the nodes. */
  readonly rounds: number;
  readonly converged: boolean;
  readonly seconds: number;
  /** From nodes to coordinator. In one process, the numbers that a network would have carried. */
  readonly bytesUp: number;
  readonly bytesDown: number;
  readonly backend: "native" | "wasm";
}

/** @internal */
export function fitResult(
  { model, ...counts }: Training,
  run: Pick<FitResult, "seconds" | "bytesUp" | "bytesDown" | "backend">,
  whereabouts?: Whereabouts,
): FitResult {
  const { objective, rows, converged, cohort, curve, holdout, validation } = model.training;
  const nodes = cohort.live.length + cohort.standIns.length;
  const lost = [...cohort.standIns, ...cohort.dropped].sort();
  return {
    model: new Model(model, undefined, whereabouts),
    objective,
    rows,
    nodes,
    lost,
    ...(holdout && { holdout }),
    ...(validation && { validation }),
    ...(model.auto && { auto: model.auto }),
    steps: curve.length,
    ...counts,
    converged,
    ...run,
  };
}
