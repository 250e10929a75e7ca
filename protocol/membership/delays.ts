import type { Tuning } from "../tuning.ts";

/** A slow link earns a peer no more time than this. */
export const mostAllowedPeriods = 60;
/** A long round trip counts half after this long. */
const halfLifePeriods = 30;

/** What the links to other members have shown of late, so that timeouts follow them. */
export class Delays {
  private readonly tuning: Tuning;
  private readonly longest = new Map<string, { readonly roundTripMs: number; readonly atMs: number }>();
  private readonly messagesMs = new Map<string, number>();
  private readonly repeatsMs = new Map<string, number>();
  private readonly transfersMs = new Map<string, number>();

  constructor(tuning: Tuning) {
    this.tuning = tuning;
  }

  /** What to add to any wait for this peer. It is nothing where round trips take under half a period. */
  allowanceMs(peer: string, nowMs: number): number {
    const { periodMs } = this.tuning;
    return Math.min(Math.max(2 * this.roundTripMs(peer, nowMs) - periodMs, 0), mostAllowedPeriods * periodMs);
  }

  /**
   * The latest sign of life from a peer that has been suspected since then. Its refutation may wait in a queue behind
   * other messages. But those count only for a while, since one that speaks and cannot hear is of no use.
   */
  lastSignMs(peer: string, sinceMs: number): number {
    const messageMs = Math.min(this.messagesMs.get(peer) ?? 0, sinceMs + mostAllowedPeriods * this.tuning.periodMs);
    return Math.max(sinceMs, messageMs, this.transferMs(peer));
  }

  /** Whether a long message to or from this peer is making progress. */
  isTransferring(peer: string, nowMs: number): boolean {
    return nowMs - this.transferMs(peer) < this.tuning.periodMs + this.allowanceMs(peer, nowMs);
  }

  /** Thins out what would be repeated to a peer behind a slow link, which repeats could fill: one for each allowance. */
  mayRepeat(peer: string, nowMs: number): boolean {
    if (nowMs - (this.repeatsMs.get(peer) ?? Number.NEGATIVE_INFINITY) < this.allowanceMs(peer, nowMs)) return false;
    this.repeatsMs.set(peer, nowMs);
    return true;
  }

  noteRoundTrip(peer: string, roundTripMs: number, nowMs: number): void {
    if (roundTripMs >= this.roundTripMs(peer, nowMs)) this.longest.set(peer, { roundTripMs, atMs: nowMs });
  }

  noteMessage(peer: string, nowMs: number): void {
    this.messagesMs.set(peer, nowMs);
  }

  noteTransfer(peer: string, nowMs: number): void {
    this.transfersMs.set(peer, nowMs);
  }

  forget(peer: string): void {
    for (const byPeer of [this.longest, this.messagesMs, this.repeatsMs, this.transfersMs]) byPeer.delete(peer);
  }

  private transferMs(peer: string): number {
    return this.transfersMs.get(peer) ?? Number.NEGATIVE_INFINITY;
  }

  private roundTripMs(peer: string, nowMs: number): number {
    const longest = this.longest.get(peer);
    return longest
      ? longest.roundTripMs * 0.5 ** ((nowMs - longest.atMs) / (halfLifePeriods * this.tuning.periodMs))
      : 0;
  }
}
