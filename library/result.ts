import type { Training } from "../coordinator/training/index.ts";
import type { LabelScores, Scores } from "../shared/forecast/scores.ts";
import { Model } from "./model.ts";

/** What `--json` prints. */
export interface FitReport {
  /** The bound or log evidence over all rows, in nats, in the data's units. */
  readonly objective: number;
  readonly rows: number;
  /** How many shards the model counts. A node's own files are one shard. */
  readonly nodes: number;
  /** The shards that were stood in for or dropped at the end. */
  readonly lost: readonly string[];
  /** On the rows that the nodes held out, if the job had them do so. */
  readonly holdout?: Scores | LabelScores;
  readonly steps: number;
  readonly evaluations: number;
  /** The evaluations that whitened every tile, at 5NM² flops in place of 3NM². */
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

export interface FitResult extends FitReport {
  readonly model: Model;
}

export function fitResult(
  { model, ...counts }: Training,
  run: Pick<FitReport, "seconds" | "bytesUp" | "bytesDown" | "backend">,
): FitResult {
  const { objective, rows, converged, cohort, curve, holdout } = model.training;
  const nodes = cohort.live.length + cohort.standIns.length;
  const lost = [...cohort.standIns, ...cohort.dropped].sort();
  return {
    model: new Model(model),
    objective,
    rows,
    nodes,
    lost,
    ...(holdout && { holdout }),
    steps: curve.length,
    ...counts,
    converged,
    ...run,
  };
}
