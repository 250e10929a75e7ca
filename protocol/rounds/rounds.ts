import type { Effects, PeerEvent } from "../machine.ts";
import { nameOf } from "../member.ts";
import type { AnyAsk, AnyPart, Failure } from "../messages.ts";
import type { Peer } from "../peer.ts";
import { silenceMs } from "../tuning.ts";
import { Children, type ChildrenEvent } from "./children.ts";
import { Round, type RoundEffect, type RoundEvent, type Share } from "./round.ts";

type Unsent<Ask> = Ask extends unknown ? Omit<Ask, "push"> : never;

/** What to ask in one round, and what to do with the answers. */
export interface Question<Answer extends AnyPart = AnyPart> {
  readonly ask: Unsent<AnyAsk>;
  /** For a child that is to be asked something else. */
  askOf?(child: string): Unsent<AnyAsk> | undefined;
  /** The capabilities without which a child is not asked. */
  readonly needs: readonly string[] | undefined;
  readonly partBytes: number;
  /** Why a part cannot count. */
  faultIn(part: Answer, child: string): string | undefined;
  absorb(part: Answer, child: string): Promise<void> | void;
}

/** Each shard that was asked is either counted or in one failure. */
export interface RoundResult {
  readonly counted: readonly string[];
  readonly failures: readonly Failure[];
}

/** A late node is left out for this many deadlines, or it would hold up every round. */
const benchedDeadlines = 4;

type Begin = { readonly kind: "begin"; readonly round: Round; readonly shares: readonly Share[] };

/** Puts questions to a member's children, one at a time. */
export class Rounds {
  readonly children: Children;
  readonly tellChildren: (event: ChildrenEvent) => void;
  private readonly peer: Peer;
  private readonly feed: (event: Begin | RoundEvent) => void;
  private readonly allowanceMs = (child: string) => this.peer.links.allowanceMs(child);
  private running: { readonly round: Round; readonly question: Question } | undefined;

  constructor(peer: Peer) {
    this.peer = peer;
    this.children = new Children(peer.table, peer.tuning, this.allowanceMs);
    this.tellChildren = peer.add<ChildrenEvent, never>(this.children, {});
    const step = (event: PeerEvent | Begin | RoundEvent, nowMs: number): Effects<RoundEffect> =>
      event.kind === "begin" ? event.round.begin(event.shares, nowMs) : (this.running?.round.step(event, nowMs) ?? []);
    this.feed = peer.add<Begin | RoundEvent, RoundEffect>({ step }, { absorb: (effect) => this.absorb(effect) });
  }

  async run(shards: readonly string[], question: Question, signal: AbortSignal): Promise<RoundResult> {
    signal.throwIfAborted();
    const { tuning } = this.peer;
    if (question.needs) await this.meetChildren(signal);
    const { shares, failures } = this.share(shards, question.needs ?? []);
    const window = Math.max(1, Math.floor(tuning.inFlightBytes / question.partBytes));
    const push = shares.reduce((parts, share) => parts + (share.isRelay ? 1 : share.shards.length), 0) <= window;
    const round = new Round({ ...question.ask, push }, question.faultIn, window, tuning, this.allowanceMs);
    const tailor = (share: Share): Share => {
      const own = question.askOf?.(share.child);
      return own ? { ...share, ask: { ...own, push } } : share;
    };
    const running = { round, question };
    this.running = running;
    this.feed({ kind: "begin", round, shares: shares.map(tailor) });
    try {
      await this.peer.until(() => round.isOver, { signal });
    } finally {
      if (this.running === running) this.running = undefined;
    }
    this.penalize(round, question.ask.timeoutMs);
    return { counted: round.counted, failures: [...round.failures, ...failures] };
  }

  private async absorb({ child, part }: RoundEffect): Promise<void> {
    const { running } = this;
    await running?.question.absorb(part, child);
    if (running && this.running === running) this.feed({ kind: "absorbed" });
  }

  /** A child's capabilities come with its first messages, unless those were lost. */
  async meetChildren(signal: AbortSignal): Promise<void> {
    const { peer, children } = this;
    const areKnown = () => children.ids.every((id) => peer.links.capabilities.knows(id));
    await peer.until(areKnown, { timeoutMs: silenceMs(peer.tuning), signal });
  }

  private share(asked: readonly string[], needs: readonly string[]): { shares: Share[]; failures: Failure[] } {
    const byChild = new Map<string, Share & { shards: string[] }>();
    const failures: Failure[] = [];
    for (const id of asked) {
      const source = this.children.sources.get(id);
      const fault = source && this.peer.links.capabilities.faultIn(source.child, needs);
      if (!source || fault) {
        failures.push({ shards: [id], cause: fault ? "input" : "gone", message: fault ?? `${id} is gone.` });
        continue;
      }
      const { child, shard } = source;
      const share = byChild.get(child) ?? { child, isRelay: shard.node !== nameOf(child), shards: [] };
      share.shards.push(id);
      byChild.set(child, share);
    }
    return { shares: [...byChild.values()], failures };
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
