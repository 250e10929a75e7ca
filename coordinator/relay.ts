import { nameOf } from "../protocol/member.ts";
import type { Peer } from "../protocol/peer.ts";
import { respond } from "../protocol/rounds/responder.ts";
import type { Rounds } from "../protocol/rounds/rounds.ts";
import { PlainSumming } from "../protocol/rounds/summing.ts";
import { Uplink } from "../protocol/rounds/uplink.ts";
import type { SummaryStore } from "../protocol/summaries/store.ts";

/** Offers the children's shards as this member's, and answers each round with their total. */
export function relayRounds(peer: Peer, rounds: Rounds, summaries: SummaryStore): void {
  const { children } = rounds;
  const summing = new PlainSumming(peer, rounds, summaries);
  const contents = () => ({
    shards: [...children.sources.values()].map(({ shard, child }) => peer.links.capabilities.withLacks(shard, child)),
    relays: [...new Set([nameOf(peer.table.self.id), ...children.relays])],
  });
  peer.add(new Uplink(peer.table, peer.leaderView, peer.tuning, contents), {});
  peer.listen((event) => {
    if (event.kind === "received" && event.message.kind === "refuse") rounds.tellChildren(event.message);
  });
  respond(peer, async (ask, deliver, signal) => {
    if (ask.kind === "secureAsk") return [];
    await summaries.accept(ask.accepted);
    const { sum, counted, failures } = await summing.sum(ask, signal);
    if (counted.length > 0) deliver({ kind: "part", round: ask.round, shards: [...counted], values: sum.total() });
    return [...failures];
  });
}
