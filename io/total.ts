import type { RunOptions } from "../options/types.ts";
import { inputError } from "../shared/errors.ts";
import type { Cohort } from "../shared/federation.ts";
import type { ModelData } from "../shared/formats/model.ts";
import type { SummaryFile } from "../shared/formats/summary-file.ts";
import { numerically } from "../shared/numerical.ts";
import { sum } from "../shared/numerics/vectors.ts";
import { solveTargets } from "../shared/posterior.ts";
import { replyLayout } from "../shared/queries/index.ts";
import { rowsIn } from "../shared/queries/layout.ts";
import type { Spec } from "../shared/spec.ts";
import { unpackSummary } from "../shared/summary.ts";
import { type Training, trainOnTotal } from "../training/index.ts";
import { checkBackend } from "./machine.ts";

export type ShardRows = NonNullable<ModelData["training"]["shardRows"]>;

/** A private release holds no true count. */
export function rowsOf(name: string, { query, reply }: Pick<SummaryFile, "query" | "reply">): ShardRows {
  const rows = query.kind === "release" ? undefined : rowsIn(replyLayout(query), reply);
  return rows === undefined ? [] : [[name, rows]];
}

/** Summaries that were added with no network. */
export interface Gathered extends Pick<SummaryFile, "job" | "query"> {
  readonly total: Float64Array;
  readonly cohort: Cohort;
  readonly shardRows: ShardRows;
  readonly fingerprints: readonly string[];
  readonly before?: ModelData;
}

/** The model of the total, and what it took to make. */
export async function fitToTotal(gathered: Gathered, bytesUp: number, startedAt: number, options: RunOptions) {
  const { job, query, total, cohort, shardRows, fingerprints, before } = gathered;
  const backend = checkBackend(options);
  const shards = cohort.live.map((id) => ({ id, fingerprint: "", columns: [] }));
  const { model, ...counts } =
    query.kind === "summary"
      ? atFixedValues(gathered, query.spec)
      : await trainOnTotal(job, { query, sum: { total, cohort, round: 1 }, near: before?.spec }, shards, {
          onEvent: options.onEvent,
          signal: options.signal,
          startedAt,
        });
  const training = {
    ...model.training,
    shardRows,
    ...(query.kind !== "release" && { fingerprints: fingerprints.toSorted() }),
  };
  const run = { seconds: (Date.now() - startedAt) / 1000, bytesUp, bytesDown: 0, backend };
  return { trained: { model: { ...model, job: before?.job ?? model.job, training }, ...counts, rounds: 1 }, run };
}

function atFixedValues({ job, total, cohort }: Gathered, spec: Spec): Training {
  const summary = unpackSummary(spec, total);
  if (summary.rows === 0) throw inputError("There are no rows to fit. Check the data files.");
  const objective = sum(numerically(() => solveTargets(spec, summary)).map((posterior) => posterior.objective));
  const training = { objective, rows: summary.rows, converged: false, cohort, curve: [] };
  return { model: { job, spec, summary: total, training }, evaluations: 1, whitenedEvaluations: 1, rounds: 1 };
}
