import { createRequire } from "node:module";
import { ThreadPool } from "../../compute/index.ts";
import { rethrowRevived } from "../../shared/errors.ts";
import type { Query } from "../../shared/queries/index.ts";
import type { KeptSummary } from "../../shared/stand-in.ts";

export interface StandInTask {
  readonly kept: KeptSummary;
  readonly query: Query;
}

// Its thread starts with the first loss, and does not keep the process alive.
const pool = new ThreadPool<StandInTask, Float64Array>(
  createRequire(import.meta.url).resolve("#built/coordinator/training/stand-in-thread.js"),
  1,
);

/** `answerAsStandIn`, off the event loop. */
export const askStandIn = (kept: KeptSummary, query: Query, signal?: AbortSignal): Promise<Float64Array> =>
  pool.run({ kept, query }, { signal }).catch(rethrowRevived);
