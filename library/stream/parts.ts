import { setTimeout as sleep } from "node:timers/promises";
import type { Peer } from "../../protocol/peer.ts";
import type { Shelf } from "../../protocol/state/shelf.ts";
import type { StreamBoard } from "../../protocol/stream/board.ts";
import type { RunOptions } from "../events.ts";
import type { Archive } from "./archive.ts";
import type { Workers } from "./workers.ts";

/** What the parts of one member of a stream share. */
export interface StreamParts {
  readonly peer: Peer;
  readonly board: StreamBoard;
  readonly workers: Workers;
  /** The state folder, if there is one. */
  readonly shelf: Shelf | undefined;
  readonly archive: Archive;
  /** The least time between two publications, and between two models. */
  readonly everyMs: number;
  readonly onEvent: RunOptions["onEvent"];
  readonly notify: (message: string) => void;
}

/** The signal cuts it short, which is no failure. */
export const pause = (ms: number, signal: AbortSignal): Promise<void> =>
  sleep(ms, undefined, { signal }).catch(() => {});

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
