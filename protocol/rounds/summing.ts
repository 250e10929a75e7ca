import { replyLayout } from "../../shared/queries/index.ts";
import { type Layout, layoutLength, rowsIn } from "../../shared/queries/layout.ts";
import { ReproducibleSum } from "../../shared/reproducible-sum.ts";
import type { Effects, PeerEvent } from "../machine.ts";
import { nameOf } from "../member.ts";
import type { Ask, Failure } from "../messages.ts";
import type { Peer } from "../peer.ts";
import type { SummaryStore } from "../summaries/store.ts";
import { Children, type ChildrenEvent } from "./children.ts";
import { Round, type RoundEffect, type RoundEvent, type Share } from "./round.ts";

export type Request = Omit<Ask, "kind" | "push">;

/** Each shard that was asked is either counted or in one failure. */
export interface Tally {
  readonly sum: ReproducibleSum;
  readonly counted: readonly string[];
  readonly failures: readonly Failure[];
  /** How many rows each shard counted, where its reply came alone and in the clear. */
  readonly shardRows?: ReadonlyMap<string, number>;
}

/** A way to carry out one sum over the shards that are on offer. */
export interface Summing {
  sum(request: Request, signal: AbortSignal): Promise<Tally>;
}

/** A late node is left out for this many deadlines, or it would hold up every round. */
const benchedDeadlines = 4;

interface Running {
  readonly round: Round;
  readonly absorb: (effect: RoundEffect) => Promise<void>;
}

type Totals = { readonly sum: ReproducibleSum; readonly shardRows: Map<string, number> };

type Begin = { readonly kind: "begin"; readonly round: Round; readonly shares: readonly Share[] };

/** Sums in the clear: asks the children, and adds each reply as it comes. */
export class PlainSumming implements Summing {
  readonly children: Children;
  readonly tellChildren: (event: ChildrenEvent) => void;
  private readonly peer: Peer;
  private readonly summaries: SummaryStore;
  private readonly feed: (event: Begin | RoundEvent) => void;
  private running: Running | undefined;

  constructor(peer: Peer, summaries: SummaryStore) {
    this.peer = peer;
    this.summaries = summaries;
    this.children = new Children(peer.table, peer.tuning);
    this.tellChildren = peer.add<ChildrenEvent, never>(this.children, {});
    const step = (event: PeerEvent | Begin | RoundEvent, nowMs: number): Effects<RoundEffect> =>
      event.kind === "begin" ? event.round.begin(event.shares, nowMs) : (this.running?.round.step(event, nowMs) ?? []);
    this.feed = peer.add<Begin | RoundEvent, RoundEffect>(
      { step },
      { absorb: (effect) => this.running?.absorb(effect) },
    );
  }

  async sum({ only, ...request }: Request, signal: AbortSignal): Promise<Tally> {
    signal.throwIfAborted();
    const asked = only ?? request.cohort;
    const layout = replyLayout(request.query);
    const sum = new ReproducibleSum(layoutLength(layout));
    const { shares, unknown } = this.share(asked);
    const window = Math.max(1, Math.floor(this.peer.tuning.inFlightBytes / (8 * layoutLength(layout))));
    const parts = shares.reduce((count, { isRelay, shards }) => count + (isRelay ? 1 : shards.length), 0);
    const round = new Round({ ...request, kind: "ask", push: parts <= window }, window, this.peer.tuning);
    const totals = { sum, shardRows: new Map<string, number>() };
    const running = { round, absorb: this.absorber(request, layout, totals, round) };
    this.running = running;
    this.feed({ kind: "begin", round, shares });
    try {
      await this.peer.until(() => round.isOver, { signal });
    } finally {
      if (this.running === running) this.running = undefined;
    }
    this.penalize(round, request.timeoutMs);
    const strays: Failure[] = unknown.map((id) => ({ shards: [id], cause: "gone", message: `${id} is gone.` }));
    return { ...totals, counted: round.counted, failures: [...round.failures, ...strays] };
  }

  private share(asked: readonly string[]): { shares: Share[]; unknown: string[] } {
    const byChild = new Map<string, Share & { shards: string[] }>();
    const unknown: string[] = [];
    for (const id of asked) {
      const source = this.children.sources.get(id);
      if (!source) {
        unknown.push(id);
        continue;
      }
      const { child, shard } = source;
      const share = byChild.get(child) ?? { child, isRelay: shard.node !== nameOf(child), shards: [] };
      share.shards.push(id);
      byChild.set(child, share);
    }
    return { shares: [...byChild.values()], unknown };
  }

  private absorber(request: Request, layout: Layout, { sum, shardRows }: Totals, round: Round): Running["absorb"] {
    const { peer } = this;
    const startedMs = peer.now();
    return async ({ child, part: { shards, values } }) => {
      sum.add(values);
      const rows = rowsIn(layout, values);
      if (rows !== undefined && shards.length === 1) shardRows.set(shards[0], rows);
      peer.notice({
        event: "reply",
        child: nameOf(child),
        shards,
        round: request.round.number,
        rows,
        seconds: (peer.now() - startedMs) / 1000,
        bytes: values.byteLength,
      });
      if (request.keep) {
        const tag = { lineage: request.keep.lineage, round: request.round, shards };
        await this.summaries.stage({ tag, query: request.query, reply: values });
      }
      if (this.running?.round === round) this.feed({ kind: "absorbed" });
    };
  }

  private penalize({ failures, offenders }: Round, timeoutMs: number): void {
    for (const [child, message] of offenders) {
      this.peer.send([child], { kind: "refuse", shard: nameOf(child), code: "protocol", message });
    }
    for (const { shards, cause, message } of failures) {
      if (cause === "gone" || cause === "late" || cause === "invalid") {
        this.tellChildren({ kind: "withhold", shards, benchMs: cause === "late" ? benchedDeadlines * timeoutMs : 0 });
      } else if (cause === "system") {
        for (const shard of shards) this.tellChildren({ kind: "refuse", shard, code: cause, message });
      }
    }
  }
}
