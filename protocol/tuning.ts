export interface Tuning {
  /** A member probes one peer each period. Most other times are multiples of it. */
  readonly periodMs: number;
  /** How long a direct probe has before others are asked to try. Anything unanswered is sent again after this. */
  readonly retryMs: number;
  /** Bounds the summaries, and apart from them the checkpoints, that one member copies. */
  readonly copyBytesPerSecond: number;
  /** How long a member waits for a lost quorum, leader or node before it gives up. */
  readonly patienceMs: number;
  /** How long it waits for a fit to begin, if not for ever. */
  readonly startTimeoutMs?: number;
  /** Replies on their way to one member take no more than this, or than one reply, however many nodes there are. */
  readonly inFlightBytes: number;
}

const minute = 60_000;
const inFlightBytes = 2 ** 24;

export const networkPresets = {
  lan: { periodMs: 1000, retryMs: 400, copyBytesPerSecond: 16e6, patienceMs: 10 * minute, inFlightBytes },
  wan: { periodMs: 4000, retryMs: 2000, copyBytesPerSecond: 1e6, patienceMs: 60 * minute, inFlightBytes },
  sensor: { periodMs: 20_000, retryMs: 8000, copyBytesPerSecond: 10e3, patienceMs: 24 * 60 * minute, inFlightBytes },
} as const satisfies Record<string, Tuning>;
export type NetworkPreset = keyof typeof networkPresets;

export const tickMs = ({ periodMs }: Tuning): number => periodMs / 10;

/** A peer that is asked again and again, and says nothing at all for this long, is given up on. */
export const silenceMs = ({ periodMs }: Tuning): number => 8 * periodMs;

/** What to add to any wait for a peer, since the link to it is slow. */
export type Allowance = (peer: string) => number;

/** The pause after copying this much that keeps to the rate. */
export const copyPauseMs = ({ copyBytesPerSecond }: Tuning, bytes: number): number =>
  (1000 * bytes) / copyBytesPerSecond;
