import { isDeepStrictEqual } from "node:util";
import { nameOf } from "../../protocol/member.ts";
import type { Manifest } from "../../protocol/messages.ts";
import { type Bucket, pointerFormat } from "../../protocol/nats/bucket.ts";
import { shardLeasesFormat, shardLeasesKey } from "../../protocol/nats/shard-leases.ts";
import type { Peer } from "../../protocol/peer.ts";
import { GaussipError } from "../../shared/errors.ts";

type Holdings = ReadonlyMap<string, readonly string[]>;

/** A new leader gives workers that it has not heard of this long to show up, before it moves their shards. */
const gracePeriods = 3;

/** Shares that differ by one shard at most, reached by the fewest moves. */
export function balance(shards: readonly string[], workers: readonly string[], held: Holdings): Map<string, string[]> {
  const countOf = (worker: string) => held.get(worker)?.length ?? 0;
  const richestFirst = workers.toSorted((a, b) => countOf(b) - countOf(a) || (a < b ? -1 : 1));
  const quota = (place: number) => Math.ceil((shards.length - place) / workers.length);
  const free = new Set(shards);
  const kept = richestFirst.map((worker, place) =>
    (held.get(worker) ?? []).slice(0, quota(place)).filter((shard) => free.delete(shard)),
  );
  const spare = [...free];
  return new Map(
    richestFirst.map((worker, place) => [
      worker,
      kept[place].concat(spare.splice(0, quota(place) - kept[place].length)),
    ]),
  );
}

/** The leader's side of a pool: it keeps every shard leased to one live worker. */
export class Pool {
  private readonly peer: Peer;
  private readonly bucket: Bucket;
  /** The workers that could not open a shard, and why. */
  private readonly quitters = new Map<string, GaussipError>();

  constructor(peer: Peer, bucket: Bucket) {
    this.peer = peer;
    this.bucket = bucket;
    peer.add<never, never>(
      {
        step: (event) => {
          if (event.kind !== "received" || event.message.kind !== "refuse") return [];
          if (!peer.table.member(event.from)?.isWorker) return [];
          const message = `Worker ${nameOf(event.from)}: ${event.message.message}`;
          this.quitters.set(event.from, new GaussipError(event.message.code, message));
          peer.warn(message);
          return [];
        },
      },
      {},
    );
  }

  /** Runs until the signal aborts, or the last worker has given up on its shards. */
  async lease({ id: manifestId, policy }: Manifest, signal: AbortSignal): Promise<never> {
    const { peer } = this;
    const bucket = this.bucket.until(signal);
    const graceEndsMs = peer.now() + gracePeriods * peer.tuning.periodMs;
    const former = await bucket.getLarge(shardLeasesKey, shardLeasesFormat);
    let held: Holdings = new Map(former?.charter === manifestId ? former.workers : []);
    let revision: number | undefined;
    for (;;) {
      this.probeStrangers();
      const unheard = peer.now() < graceEndsMs ? [...held.keys()].filter((id) => !peer.table.member(id)) : [];
      const workers = [...this.workers(), ...unheard];
      const fault = [...held.keys()].map((id) => this.quitters.get(id)).find(Boolean);
      if (workers.length === 0 && fault) throw fault;
      const next = balance(policy.shards ?? [], workers, held);
      // A deposed leader's last write may land after this one's.
      const isCurrent =
        revision !== undefined && revision === (await bucket.get(shardLeasesKey, pointerFormat))?.revision;
      if (!isCurrent || !isDeepStrictEqual(next, held)) {
        revision = await bucket.putLarge(shardLeasesKey, shardLeasesFormat, {
          charter: manifestId,
          workers: [...next],
        });
        held = next;
      }
      await peer.pause(peer.tuning.retryMs, signal);
    }
  }

  /** Gossip probes a worker only once it has spoken here. One that died with the last leader would keep its shards. */
  private probeStrangers(): void {
    const { peer } = this;
    for (const id of this.workers()) if (!peer.table.contacts.has(id)) peer.links.doubt(id);
  }

  private workers(): string[] {
    return this.peer.table.live().flatMap(({ id, isWorker }) => (isWorker && !this.quitters.has(id) ? id : []));
  }
}
