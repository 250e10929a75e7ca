import { faultInReply, isKept } from "../../shared/queries/index.ts";
import { type Effects, type Machine, type PeerEvent, type Received, send } from "../machine.ts";
import { compareStamps, type KeptSummary, type MessageOf, type SummaryTag } from "../messages.ts";
import type { Peer } from "../peer.ts";
import { copyPauseMs, silenceMs } from "../tuning.ts";
import { type SummaryStore, shardsKey } from "./store.ts";

export type ExchangeEvent =
  /** This member's own shards have a new accepted summary, which `replicas` peers should copy. */
  | { readonly kind: "replicate"; readonly shards: readonly string[]; readonly replicas: number }
  /** Fetch at once the newest summaries of these shards that any member holds. */
  | { readonly kind: "recall"; readonly lineage: string; readonly shards: readonly string[] }
  | { readonly kind: "kept" };

type ExchangeEffect =
  | { readonly kind: "keep"; readonly summary: KeptSummary }
  | { readonly kind: "provide"; readonly to: string; readonly shards: readonly string[] };

interface WantedSummary {
  readonly from: string;
  readonly tag: SummaryTag;
  readonly recalled: boolean;
}

const mostWanted = 100_000;
const advertisePeriods = 3;
const recallPeriods = 2;
/** After a copy that a slow link held up, the pause is this many times as long, which leaves nine tenths to the rounds. */
const slowCopyPause = 9;

type View = Pick<Peer, "table" | "leaderView" | "tuning">;

/** Moves summaries between members. Holders advertise tags, and each member fetches one summary at a time, at its own pace. */
export class SummaryExchange implements Machine<ExchangeEvent, ExchangeEffect> {
  private readonly view: View;
  private readonly store: Pick<SummaryStore, "tags" | "tagOf" | "isNews">;
  private readonly wantedSummaries = new Map<string, WantedSummary>();
  private own: Extract<ExchangeEvent, { kind: "replicate" }> | undefined;
  private fetching: { readonly wanted: WantedSummary; readonly askedMs: number; heardMs: number } | undefined;
  private keeping = false;
  private recall:
    | { message: MessageOf<"recall">; unanswered: Set<string>; askedMs: number; untilMs: number }
    | undefined;
  private advertisedMs = Number.NEGATIVE_INFINITY;
  private hasNews = false;
  private nextFetchMs = 0;

  constructor(view: View, store: SummaryExchange["store"]) {
    this.view = view;
    this.store = store;
  }

  get isRecalling(): boolean {
    const wantedSummaries = [...this.wantedSummaries.values(), ...(this.fetching ? [this.fetching.wanted] : [])];
    return this.recall !== undefined || this.keeping || wantedSummaries.some(({ recalled }) => recalled);
  }

  *step(event: PeerEvent | ExchangeEvent, nowMs: number): Effects<ExchangeEffect> {
    if (event.kind === "received") return yield* this.receive(event, nowMs);
    if (event.kind === "heard" && event.from === this.fetching?.wanted.from) this.fetching.heardMs = nowMs;
    if (event.kind === "replicate") {
      this.own = event;
      this.hasNews = true;
    } else if (event.kind === "recall") {
      const unanswered = new Set(this.view.table.reachable().map(({ id }) => id));
      const untilMs = nowMs + recallPeriods * this.view.tuning.periodMs;
      this.recall = {
        message: { ...event, shards: [...event.shards] },
        unanswered,
        askedMs: Number.NEGATIVE_INFINITY,
        untilMs,
      };
    } else if (event.kind === "kept") this.keeping = false;
    else if (event.kind !== "tick") return;
    yield* this.advertise(nowMs);
    yield* this.pressRecall(nowMs);
    yield* this.fetch(nowMs);
  }

  private *receive({ from, message }: Received, nowMs: number): Effects<ExchangeEffect> {
    if (message.kind === "wantSummary") yield { kind: "provide", to: from, shards: message.shards };
    else if (message.kind === "recall") {
      const wanted = new Set(message.shards);
      const tags = this.store.tags.filter(
        ({ lineage, shards }) => lineage === message.lineage && shards.every((shard) => wanted.has(shard)),
      );
      yield send(from, { kind: "holding", tags, recalled: true });
    } else if (message.kind === "holding") {
      const recalled = message.recalled && (this.recall?.unanswered.delete(from) ?? false);
      for (const tag of message.tags) {
        if (this.wantedSummaries.size < mostWanted)
          this.wantedSummaries.set(`${from}\n${shardsKey(tag.shards)}`, { from, tag, recalled });
      }
      yield* this.pressRecall(nowMs);
      yield* this.fetch(nowMs);
    } else if (message.kind === "summary" && from === this.fetching?.wanted.from) {
      const { summary } = message;
      const { tuning } = this.view;
      const transferMs = this.fetching.heardMs - this.fetching.askedMs;
      this.fetching = undefined;
      if (!summary || !isKept(summary.query) || faultInReply(summary.query, summary.reply)) return;
      const slowPauseMs = transferMs > tuning.periodMs ? slowCopyPause * transferMs : 0;
      this.nextFetchMs = nowMs + Math.max(copyPauseMs(tuning, summary.reply.byteLength), slowPauseMs);
      this.keeping = true;
      yield { kind: "keep", summary };
    }
  }

  private *advertise(nowMs: number): Effects {
    const waitPeriods = this.hasNews ? 0.25 : advertisePeriods;
    if (!this.own || nowMs - this.advertisedMs < waitPeriods * this.view.tuning.periodMs) return;
    const tags = this.own.shards.flatMap((shard) => this.store.tagOf([shard]) ?? []);
    if (tags.length === 0) return;
    this.advertisedMs = nowMs;
    this.hasNews = false;
    yield send(replicaHolders(this.view, this.own.replicas), { kind: "holding", tags, recalled: false });
  }

  private *pressRecall(nowMs: number): Effects {
    const { recall } = this;
    if (!recall) return;
    for (const id of recall.unanswered) if (this.view.table.isGone(id)) recall.unanswered.delete(id);
    if (recall.unanswered.size === 0 || nowMs >= recall.untilMs) this.recall = undefined;
    else if (nowMs - recall.askedMs >= this.view.tuning.retryMs) {
      recall.askedMs = nowMs;
      yield send([...recall.unanswered], recall.message);
    }
  }

  private *fetch(nowMs: number): Effects {
    const { table, tuning } = this.view;
    const { fetching } = this;
    if (fetching && !table.isGone(fetching.wanted.from) && nowMs - fetching.heardMs < silenceMs(tuning) / 2) return;
    this.fetching = undefined;
    if (this.keeping || this.recall) return;
    let best: [string, WantedSummary] | undefined;
    for (const [key, wanted] of this.wantedSummaries) {
      if (table.isGone(wanted.from) || !this.store.isNews(wanted.tag)) this.wantedSummaries.delete(key);
      else if (!best || precedes(wanted, best[1])) best = [key, wanted];
    }
    if (!best || (!best[1].recalled && nowMs < this.nextFetchMs)) return;
    this.wantedSummaries.delete(best[0]);
    this.fetching = { wanted: best[1], askedMs: nowMs, heardMs: nowMs };
    yield send(best[1].from, { kind: "wantSummary", shards: best[1].tag.shards });
  }
}

/** Recalls go first, the newest foremost. Replicas take their turn. */
const precedes = (a: WantedSummary, b: WantedSummary): boolean =>
  a.recalled && (!b.recalled || compareStamps(a.tag.round, b.tag.round) > 0);

/** The members that follow this one on a ring of ids. The leader is passed over, since a copy must outlive it too. */
export function replicaHolders({ table, leaderView }: Pick<Peer, "table" | "leaderView">, replicas: number): string[] {
  const ids = table
    .reachable()
    .flatMap(({ id, role }) => (role === "coordinator" || id === leaderView.leader ? [] : id))
    .sort();
  return [...ids.filter((id) => id > table.self.id), ...ids.filter((id) => id < table.self.id)].slice(0, replicas);
}

/** A member's summaries: its own, its children's, and copies of its peers'. */
export interface Summaries {
  readonly store: SummaryStore;
  replicate(shards: readonly string[], replicas: number): void;
  /** Resolves when the store has the best that the other members could offer. */
  recall(lineage: string, shards: readonly string[], signal: AbortSignal): Promise<void>;
}

export function exchangeSummaries(peer: Peer, store: SummaryStore): Summaries {
  const exchange = new SummaryExchange(peer, store);
  const feed: (event: ExchangeEvent) => void = peer.add<ExchangeEvent, ExchangeEffect>(exchange, {
    keep: ({ summary }) => store.put(summary).then(() => feed({ kind: "kept" })),
    provide: async ({ to, shards }) => peer.send([to], { kind: "summary", summary: await store.get(shards) }),
  });
  return {
    store,
    replicate: (shards, replicas) => feed({ kind: "replicate", shards, replicas }),
    async recall(lineage, shards, signal) {
      feed({ kind: "recall", lineage, shards });
      await peer.until(() => !exchange.isRecalling, { signal });
    },
  };
}
