import { createRequire } from "node:module";
import { setTimeout as sleep } from "node:timers/promises";
import { ThreadPool } from "../../compute/thread-pool.ts";
import type { RunOptions } from "../../options/types.ts";
import type { Peer } from "../../protocol/peer.ts";
import type { BlobStore } from "../../protocol/state/store.ts";
import type { StreamState } from "../../protocol/stream/state.ts";
import { rethrowRevived } from "../../shared/errors.ts";
import type { Archive } from "./archive.ts";
import type { StreamTask, Work } from "./thread.ts";

/** What the parts of one member of a stream share. */
export interface StreamParts {
  readonly peer: Peer;
  readonly stream: StreamState;
  readonly workers: Workers;
  /** The state folder, if there is one. */
  readonly storage: BlobStore | undefined;
  readonly archive: Archive;
  /** The least time between two publications, and between two models. */
  readonly everyMs: number;
  readonly onEvent: RunOptions["onEvent"];
  readonly notify: (message: string) => void;
}

/** Node makes a longer timer, of 25 days or more, fire at once. */
const longestTimerMs = 2 ** 31 - 1;

/** The signal cuts it short, which is no failure. */
export async function pause(ms: number, signal: AbortSignal): Promise<void> {
  await sleep(Math.min(ms, longestTimerMs), undefined, { signal }).catch(() => {});
  if (ms > longestTimerMs && !signal.aborted) await pause(ms - longestTimerMs, signal);
}

/** Keeps what happens every second from filling a log that people read. */
export class Throttle {
  #dueMs = 0;
  #gapMs = 2000;

  isDue(): boolean {
    if (performance.now() < this.#dueMs) return false;
    this.#dueMs = performance.now() + this.#gapMs;
    this.#gapMs = Math.min(2 * this.#gapMs, 60_000);
    return true;
  }
}

/** One each to absorb, to solve and to learn. They start when they are first needed. */
const mostThreads = 3;

/** A stream's mathematics, off the event loop. */
export class Workers {
  readonly #pool: ThreadPool<StreamTask, unknown>;

  constructor(threads: number) {
    const file = createRequire(import.meta.url).resolve("#built/member/stream/thread.js");
    this.#pool = new ThreadPool(file, Math.min(threads, mostThreads));
  }

  run<Name extends keyof Work>(name: Name, args: Parameters<Work[Name]>, signal?: AbortSignal) {
    const result = this.#pool.run({ name, args }, { signal }).catch(rethrowRevived);
    return result as Promise<Awaited<ReturnType<Work[Name]>>>;
  }

  close(): Promise<void> {
    return this.#pool.close();
  }
}
