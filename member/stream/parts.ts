import { setTimeout as sleep } from "node:timers/promises";
import type { RunOptions } from "../../options/types.ts";
import type { Peer } from "../../protocol/peer.ts";
import type { BlobStore } from "../../protocol/state/store.ts";
import type { StreamBoard } from "../../protocol/stream/board.ts";
import type { Archive } from "./archive.ts";
import type { Workers } from "./workers.ts";

/** What the parts of one member of a stream share. */
export interface StreamParts {
  readonly peer: Peer;
  readonly board: StreamBoard;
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
export class Seldom {
  #dueMs = 0;
  #gapMs = 2000;

  isDue(): boolean {
    if (performance.now() < this.#dueMs) return false;
    this.#dueMs = performance.now() + this.#gapMs;
    this.#gapMs = Math.min(2 * this.#gapMs, 60_000);
    return true;
  }
}
