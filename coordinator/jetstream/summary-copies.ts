import { createHash } from "node:crypto";
import { nameOf } from "../../protocol/member.ts";
import { compareStamps, type Stamp } from "../../protocol/messages.ts";
import type { Bucket } from "../../protocol/nats/bucket.ts";
import type { Peer } from "../../protocol/peer.ts";
import { summaryCopyFormat } from "../../protocol/state/formats.ts";
import { type SummaryStore, shardsKey } from "../../protocol/summaries/store.ts";
import { copyPauseMs } from "../../protocol/tuning.ts";

const folder = "summary";
const keyOf = (shards: readonly string[]): string =>
  `${folder}.${createHash("sha256").update(shardsKey(shards)).digest("hex").slice(0, 32)}`;

/** A node's shard bears its name. */
const isForbidden = ({ table }: Peer, shards: readonly string[]): boolean =>
  [table.self, ...[...table.members.entries.values()].map(({ member }) => member)].some(
    ({ id, forbidsCopies }) => forbidsCopies && shards.includes(nameOf(id)),
  );

/** Copies each shard's latest accepted summary, behind the training and at the preset's rate, until the signal aborts. */
export async function copySummaries(peer: Peer, store: SummaryStore, bucket: Bucket, signal: AbortSignal) {
  const copied = new Map<string, Stamp>();
  for (;;) {
    for (const { shards, round } of store.tags) {
      const key = keyOf(shards);
      if (compareStamps(round, copied.get(key)) <= 0) continue;
      copied.set(key, round);
      const summary = isForbidden(peer, shards) ? undefined : await store.get(shards);
      if (!summary) continue;
      await bucket.until(signal).putLarge(key, summaryCopyFormat, summary);
      await peer.pause(copyPauseMs(peer.tuning, summary.reply.byteLength), signal);
    }
    await peer.pause(peer.tuning.retryMs, signal);
  }
}

/** Gives a new leader the stand-ins for nodes that were lost before it took over, or with its predecessor. */
export async function restoreSummaries(store: SummaryStore, bucket: Bucket, lineage: string): Promise<void> {
  for (const key of await bucket.keys(`${folder}.*`)) {
    const summary = await bucket.getLarge(key, summaryCopyFormat);
    if (summary?.tag.lineage === lineage) await store.put(summary);
  }
}

export const eraseSummaries = (bucket: Bucket): Promise<void> => bucket.erase(folder);
