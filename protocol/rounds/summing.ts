import { ReproducibleSum } from "../../shared/numerics/reproducible-sum.ts";
import { faultInReply, replyLayout } from "../../shared/queries/index.ts";
import { layoutLength, rowsIn } from "../../shared/queries/layout.ts";
import { nameOf } from "../member.ts";
import type { Ask, Part } from "../messages.ts";
import type { Peer } from "../peer.ts";
import type { SummaryStore } from "../summaries/store.ts";
import type { Question, RoundResult, Rounds } from "./rounds.ts";

export type Request = Omit<Ask, "kind" | "push">;

export interface Summed extends RoundResult {
  /** Undefined where the shards that are left are too few for this way of summing. */
  readonly sum: ReproducibleSum | undefined;
  /** How many rows each shard counted, where its reply came alone and in the clear. */
  readonly shardRows?: ReadonlyMap<string, number>;
}

/** A way to carry out one sum over the shards that are on offer. */
export interface Summing {
  readonly fewestNodes: number;
  sum(request: Request, signal: AbortSignal): Promise<Summed>;
}

/** Sums in the clear: asks the children, and adds each reply as it comes. */
export class PlainSumming implements Summing {
  readonly fewestNodes = 0;
  private readonly peer: Peer;
  private readonly rounds: Rounds;
  private readonly summaries: SummaryStore;

  constructor(peer: Peer, rounds: Rounds, summaries: SummaryStore) {
    this.peer = peer;
    this.rounds = rounds;
    this.summaries = summaries;
  }

  async sum({ only, ...request }: Request, signal: AbortSignal): Promise<Summed & { sum: ReproducibleSum }> {
    const { peer } = this;
    const { round, query, keep } = request;
    const [layout, startedMs] = [replyLayout(query), peer.now()];
    const sum = new ReproducibleSum(layoutLength(layout));
    const shardRows = new Map<string, number>();
    const question: Question<Part> = {
      ask: { ...request, kind: "ask" },
      needs: request.needs,
      partBytes: 8 * layoutLength(layout),
      faultIn: ({ values }) => faultInReply(query, values),
      absorb: async ({ shards, values }, child) => {
        sum.add(values);
        const rows = rowsIn(layout, values);
        if (rows !== undefined && shards.length === 1) shardRows.set(shards[0], rows);
        peer.notice({
          event: "reply",
          child: nameOf(child),
          shards,
          round: round.number,
          rows,
          seconds: (peer.now() - startedMs) / 1000,
          bytes: values.byteLength,
        });
        if (keep) await this.summaries.stage({ tag: { lineage: keep.lineage, round, shards }, query, reply: values });
      },
    };
    return { sum, shardRows, ...(await this.rounds.run(only ?? request.cohort, question, signal)) };
  }
}
