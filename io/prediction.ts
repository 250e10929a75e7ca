import { createRequire } from "node:module";
import { ThreadPool } from "../compute/thread-pool.ts";
import type { RunOptions } from "../options/types.ts";
import type { PredictionTask } from "../predict/batch.ts";
import type { PredictionRun } from "../predict/stream.ts";
import type { ModelData } from "../shared/formats/model.ts";
import type { Outputs } from "../shared/likelihoods/likelihood.ts";
import { notifier } from "./events.ts";
import { checkBackend, threadCount } from "./machine.ts";
import type { NodeRows } from "./node-rows.ts";

// All models share these. Idle threads do not keep the process alive.
const pools = new Map<number, ThreadPool<PredictionTask, Outputs[]>>();

function poolOf(threads: number): ThreadPool<PredictionTask, Outputs[]> {
  const file = createRequire(import.meta.url).resolve("#built/io/prediction-thread.js");
  const pool = pools.get(threads) ?? new ThreadPool(file, threads);
  pools.set(threads, pool);
  return pool;
}

/** Predicts on this machine's threads, which share one copy of the summary. */
export function onThreads(model: ModelData, options: RunOptions, nodeRows: NodeRows | undefined): PredictionRun {
  checkBackend(options);
  const pool = poolOf(threadCount(options));
  const summary = new Float64Array(new SharedArrayBuffer(model.summary.byteLength));
  summary.set(model.summary);
  return {
    model: { ...model, summary },
    nodeRows,
    notify: notifier(options),
    batchesAhead: 2 * pool.threads,
    compute: (task) => pool.run(task, { signal: options.signal }),
  };
}
