import { createRequire } from "node:module";
import { ThreadPool } from "../compute/thread-pool.ts";
import { rethrowRevived } from "../shared/errors.ts";
import type { KeptSummary, Query } from "../shared/queries/kind.ts";

export interface StandInTask {
  readonly kept: KeptSummary;
  readonly query: Query;
}

/** The thread starts with a loss, and gives its memory back once it has been idle for this long. */
const idleMs = 3000;

let pool: ThreadPool<StandInTask, Float64Array> | undefined;
let tasks = 0;
let idleTimer: NodeJS.Timeout | undefined;

function closePool(): void {
  void pool?.close();
  pool = undefined;
}

/** `answerAsStandIn`, off the event loop. */
export async function askStandIn(kept: KeptSummary, query: Query, signal?: AbortSignal): Promise<Float64Array> {
  pool ??= new ThreadPool(createRequire(import.meta.url).resolve("#built/training/stand-in-thread.js"), 1);
  clearTimeout(idleTimer);
  tasks++;
  try {
    return await pool.run({ kept, query }, { signal }).catch(rethrowRevived);
  } finally {
    if (--tasks === 0) idleTimer = setTimeout(closePool, idleMs).unref();
  }
}
