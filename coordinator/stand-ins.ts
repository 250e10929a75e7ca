import { compareStamps, type KeptSummary, type SummaryTag } from "../protocol/messages.ts";
import type { Peer } from "../protocol/peer.ts";
import type { Summaries } from "../protocol/summaries/exchange.ts";
import { silenceMs } from "../protocol/tuning.ts";
import type { ReproducibleSum } from "../shared/numerics/reproducible-sum.ts";
import type { Query } from "../shared/queries/kind.ts";

/** Answers a query from a kept summary, off the event loop. Undefined for a query that no summary can answer. */
export type AnswerAsStandIn = (kept: KeptSummary, query: Query) => Promise<Float64Array | undefined>;

/** Summaries of lost shards only, no shard in two. A relay's total goes first, since it saves work. */
export function chooseStandIns(tags: readonly SummaryTag[], lost: readonly string[]): SummaryTag[] {
  const open = new Set(lost);
  const byMerit = tags.toSorted((a, b) => b.shards.length - a.shards.length || compareStamps(b.round, a.round));
  return byMerit.filter(({ shards }) => shards.every((id) => open.has(id)) && shards.every((id) => open.delete(id)));
}

/** Finds the lost shards' last summaries, and adds their answers to a sum. */
export class StandIns {
  private readonly peer: Peer;
  private readonly summaries: Summaries;
  private readonly lineage: string;
  private readonly answer: AnswerAsStandIn;
  /** When each lost shard's summary was last asked for, and how often. */
  private recalls = new Map<string, { readonly atMs: number; readonly count: number }>();

  constructor(peer: Peer, summaries: Summaries, lineage: string, answer: AnswerAsStandIn) {
    this.peer = peer;
    this.summaries = summaries;
    this.lineage = lineage;
    this.answer = answer;
  }

  /** Returns the shards that were stood in for. */
  async add(lost: readonly string[], query: Query, sum: ReproducibleSum, signal: AbortSignal): Promise<string[]> {
    this.recalls = new Map([...this.recalls].filter(([id]) => lost.includes(id)));
    if (lost.length === 0) return [];
    await this.recall(lost, signal);
    const covered: string[] = [];
    for (const { shards } of this.choose(lost)) {
      const kept = await this.summaries.store.get(shards);
      const reply = kept?.tag.lineage === this.lineage ? await this.answer(kept, query) : undefined;
      if (!reply) continue;
      sum.add(reply);
      covered.push(...shards);
    }
    return covered.sort();
  }

  private choose(lost: readonly string[]): SummaryTag[] {
    return chooseStandIns(
      this.summaries.store.tags.filter(({ lineage }) => lineage === this.lineage),
      lost,
    );
  }

  /**
   * What this leader has received itself is the newest there is. For the rest it asks once, and again, ever more
   * rarely, while there is none. A stand-in is never swapped, for that would move the objective under the line search.
   */
  private async recall(lost: readonly string[], signal: AbortSignal): Promise<void> {
    const { peer } = this;
    const terms = new Map(this.choose(lost).flatMap(({ shards, round }) => shards.map((id) => [id, round.term])));
    const wanted = lost.filter((id) => {
      const last = this.recalls.get(id);
      if (!last) return terms.get(id) !== peer.leaderView.term;
      return !terms.has(id) && peer.now() - last.atMs > silenceMs(peer.tuning) * 2 ** last.count;
    });
    if (wanted.length === 0) return;
    await this.summaries.recall(this.lineage, wanted, signal);
    for (const id of wanted) this.recalls.set(id, { atMs: peer.now(), count: (this.recalls.get(id)?.count ?? -1) + 1 });
  }
}
