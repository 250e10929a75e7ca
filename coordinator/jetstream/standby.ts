import { isDeepStrictEqual } from "node:util";
import type { Bucket } from "../../protocol/nats/bucket.ts";
import type { Peer } from "../../protocol/peer.ts";
import { inputError } from "../../shared/errors.ts";
import { type Entry, EntryWriter, readEntry } from "./entry.ts";

/** The holder renews each period. No clocks are compared: a standby times the silence by its own. */
const expiryPeriods = 6;
/** Enough where gossip has the holder dead as well. */
const expiryPeriodsOfTheDead = 1.5;
/** A read this slow means that JetStream was away, for the holder too. */
const outagePeriods = 2;

/** A standby's watch on the lease. */
export class Standby {
  private readonly peer: Peer;
  private readonly bucket: Bucket;
  /** Undefined for a member that was given no job, and so can only carry one on. */
  private readonly jobDigest: string | undefined;
  private first: Entry | undefined;

  constructor(peer: Peer, bucket: Bucket, jobDigest: string | undefined) {
    this.peer = peer;
    this.bucket = bucket;
    this.jobDigest = jobDigest;
  }

  /** The fit to carry on. One that this member found finished, or given up before its first step, makes way for a new one. */
  fitIn({ fit }: Entry): Entry["fit"] {
    const isSpent = (fit?.finished || !fit?.checkpoint) && isDeepStrictEqual(fit, this.first?.fit);
    if (!fit || isSpent) return undefined;
    if ((this.jobDigest ?? fit.jobDigest) === fit.jobDigest) return fit;
    throw inputError(
      "JetStream holds a fit of this job with other options. Give the same ones to carry it on, or choose another --job.",
    );
  }

  /** Resolves once this member holds the lease. */
  async fill(signal: AbortSignal): Promise<EntryWriter> {
    const { peer } = this;
    const { periodMs, retryMs } = peer.tuning;
    let [revision, sinceMs, told] = [-1, 0, false];
    for (;;) {
      const askedMs = peer.now();
      const seen = await readEntry(this.bucket.until(signal));
      this.first ??= seen.value;
      if (seen.revision !== revision || peer.now() - askedMs > outagePeriods * periodMs) sinceMs = peer.now();
      revision = seen.revision;
      const isAble = this.fitIn(seen.value) !== undefined || this.jobDigest !== undefined;
      // A leader whose lease was lost with the bucket has the first claim, for it alone still holds the checkpoint.
      const holder = revision === 0 ? peer.leaderView.leader : seen.value.holder;
      if (isAble && this.isVacant(holder, (peer.now() - sinceMs) / periodMs)) {
        const term = Math.max(seen.value.term, peer.leaderView.term) + 1;
        const writer = await EntryWriter.take(this.bucket, seen, peer.table.self.id, term);
        if (writer) return writer;
      } else if (isAble && !told) {
        told = true;
        peer.notice({ event: "waiting", message: "Standing by: another coordinator holds this job's lease." });
      }
      await peer.pause(retryMs, signal);
    }
  }

  private isVacant(holder: string | undefined, silentPeriods: number): boolean {
    const { table } = this.peer;
    if (holder === undefined || holder === table.self.id) return true;
    return silentPeriods >= (table.isGone(holder) ? expiryPeriodsOfTheDead : expiryPeriods);
  }
}
