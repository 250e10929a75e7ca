import type { GaussipError } from "../shared/errors.ts";
import type { Status } from "./member.ts";
import type { Envelope, Message } from "./messages.ts";
import type { Notice } from "./notices.ts";

export type Received = { readonly kind: "received"; readonly from: string } & Envelope;

export type NetworkEvent =
  | Received
  /** A long message from this peer, or to it, has made progress. */
  | { readonly kind: "heard"; readonly from: string; readonly roundTripMs?: number | undefined }
  /** The link to this peer is what holds long messages back. */
  | { readonly kind: "slow"; readonly peer: string; readonly bytesPerSecond: number }
  /** `job` is absent if not even that could be read. */
  | { readonly kind: "garbled"; readonly from: string; readonly fault: string; readonly job?: string | undefined }
  /** A frame of another version. `refusesUs`: it is the answer to one of ours. */
  | { readonly kind: "foreign"; readonly from: string; readonly fault: string; readonly refusesUs: boolean }
  | { readonly kind: "closed"; readonly peer: string }
  | { readonly kind: "unreachable"; readonly address: string; readonly cause: string };

/** What one machine of a peer tells all the others. */
export type Signal =
  /** Asks the failure detector to probe this peer now. */
  | { readonly kind: "doubt"; readonly peer: string }
  | { readonly kind: "memberChanged"; readonly peer: string; readonly status: Status }
  | { readonly kind: "leaderChanged" };

export type PeerEvent = NetworkEvent | Signal | { readonly kind: "tick" };

export interface Send {
  readonly kind: "send";
  readonly to: readonly string[];
  readonly message: Message;
}

export type PeerEffect =
  | Signal
  | Send
  | { readonly kind: "greet"; readonly address: string; readonly message: Message }
  | { readonly kind: "notice"; readonly notice: Notice }
  | { readonly kind: "fail"; readonly error: GaussipError };

export type Effects<Own = never> = Iterable<PeerEffect | Own>;

/**
 * Protocol logic. It sees every event of its peer, and may read the peer's other machines, but touches no socket, disk
 * or clock. Any message may be lost, repeated or late, so a machine asks again on a tick until it has its answer.
 */
export interface Machine<OwnEvent = never, OwnEffect = never> {
  step(event: PeerEvent | OwnEvent, nowMs: number): Effects<OwnEffect>;
}

/** Uniform on [0, 1). */
export type Random = () => number;

export const send = (to: string | readonly string[], message: Message): Send => ({
  kind: "send",
  to: typeof to === "string" ? [to] : to,
  message,
});

export const notify = (notice: Notice): PeerEffect => ({ kind: "notice", notice });

/** Up to `count` of the items, each at most once, in random order. */
export function sample<T>(items: readonly T[], count: number, random: Random): T[] {
  const pool = [...items];
  const length = Math.min(count, pool.length);
  for (let i = 0; i < length; i++) {
    const j = i + Math.floor(random() * (pool.length - i));
    [pool[i], pool[j]] = [pool[j], pool[i]];
  }
  return pool.slice(0, length);
}
