import type { RunOptions } from "../options/types.ts";
import { engineOf } from "../shared/engines/index.ts";
import { assert, inputError } from "../shared/errors.ts";
import type { Cohort } from "../shared/federation.ts";
import type { ModelData } from "../shared/formats/model.ts";
import type { SummaryFile } from "../shared/formats/summary-file.ts";
import { withoutFolds } from "../shared/holdout.ts";
import { numerically } from "../shared/numerical.ts";
import { isPrivate, replyLayout, specOf } from "../shared/queries/index.ts";
import { rowsIn } from "../shared/queries/layout.ts";
import type { Spec } from "../shared/spec.ts";
import { type Training, trainOnTotal } from "../training/index.ts";
import { checkBackend } from "./machine.ts";

export type ShardRows = NonNullable<ModelData["training"]["shardRows"]>;

/** A private release holds no true count. */
export function rowsOf(name: string, { query, reply }: Pick<SummaryFile, "query" | "reply">): ShardRows {
  const rows = isPrivate(query) ? undefined : rowsIn(replyLayout(query), reply);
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
  const spec = specOf(query);
  const { model, ...counts } = spec
    ? atFixedValues(gathered, spec)
    : await trainOnTotal(job, { query, sum: { total, cohort, round: 1 }, near: before?.spec }, shards, {
        onEvent: options.onEvent,
        signal: options.signal,
        startedAt,
      });
  const training = {
    ...model.training,
    shardRows,
    ...(!isPrivate(query) && { fingerprints: fingerprints.toSorted() }),
  };
  const run = { seconds: (Date.now() - startedAt) / 1000, bytesUp, bytesDown: 0, backend };
  return {
    trained: { model: { ...model, job: withoutFolds(before?.job ?? model.job), training }, ...counts, rounds: 1 },
    run,
  };
}

function atFixedValues({ job, query, total, cohort }: Gathered, spec: Spec): Training {
  const { singlePass } = engineOf(spec);
  assert(singlePass, "a summary that adds");
  const rows = rowsIn(replyLayout(query), total);
  if (!rows) throw inputError("There are no rows to fit. Check the data files.");
  const objective = numerically(() => singlePass.objective(spec, total));
  const training = { objective, rows, converged: false, cohort, curve: [] };
  return { model: { job, spec, summary: total, training }, evaluations: 1, whitenedEvaluations: 1, rounds: 1 };
}
