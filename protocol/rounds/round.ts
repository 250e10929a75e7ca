import { type Effects, type PeerEvent, send } from "../machine.ts";
import { isLive, nameOf } from "../member.ts";
import { type AnyAsk, type AnyPart, compareStamps, type Failure, isPart, type MessageOf } from "../messages.ts";
import { type Allowance, silenceMs, type Tuning } from "../tuning.ts";

/** The shards that one child answers for in this round. No shard is in two shares. */
export interface Share {
  readonly child: string;
  readonly isRelay: boolean;
  readonly shards: readonly string[];
  /** In place of the round's own. */
  readonly ask?: AnyAsk;
}

type FaultIn = (part: AnyPart, child: string) => string | undefined;

/** A part stays in memory until its `absorb` is answered with `absorbed`. */
export type RoundEvent = { readonly kind: "absorbed" };
export type RoundEffect = { readonly kind: "absorb"; readonly child: string; readonly part: AnyPart };

interface PendingChild {
  readonly ask: AnyAsk;
  /** The shards that are neither counted nor given up. */
  readonly owed: Set<string>;
  /** Parts, by first shard, that are ready and not yet pulled. */
  readonly ready: Set<string>;
  readonly pulled: Set<string>;
  heardMs: number;
  polledMs: number;
}

/**
 * A parent's side of one round. A slow child answers polls and is waited for until the deadline; a dead or silent one
 * is given up at once. A part counts only if all its shards are still owed by its sender, so none can count twice.
 */
export class Round {
  readonly counted: string[] = [];
  readonly failures: Failure[] = [];
  /** The children that broke the protocol themselves, and how. */
  readonly offenders = new Map<string, string>();
  private readonly ask: AnyAsk;
  private readonly faultIn: FaultIn;
  private readonly tuning: Tuning;
  private readonly allowanceMs: Allowance;
  /** The most parts that are on their way or being absorbed. */
  private readonly window: number;
  private readonly pendingChildren = new Map<string, PendingChild>();
  private deadlineMs = 0;
  private inFlight = 0;

  constructor(ask: AnyAsk, faultIn: FaultIn, window: number, tuning: Tuning, allowanceMs: Allowance = () => 0) {
    this.allowanceMs = allowanceMs;
    this.ask = ask;
    this.faultIn = faultIn;
    this.window = window;
    this.tuning = tuning;
  }

  get isOver(): boolean {
    return this.pendingChildren.size === 0 && this.inFlight === 0;
  }

  *begin(shares: readonly Share[], nowMs: number): Effects {
    this.deadlineMs = nowMs + this.ask.timeoutMs;
    const nodes: string[] = [];
    for (const { child, isRelay, shards, ask: given = this.ask } of shares) {
      // A relay gives up a little sooner, so that one late node does not cost all that it has gathered.
      const ask = isRelay ? { ...given, only: [...shards], timeoutMs: 0.9 * given.timeoutMs } : given;
      const [ready, pulled] = [new Set<string>(), new Set<string>()];
      this.pendingChildren.set(child, { ask, owed: new Set(shards), ready, pulled, heardMs: nowMs, polledMs: nowMs });
      if (ask === this.ask) nodes.push(child);
      else yield send(child, ask);
    }
    if (nodes.length > 0) yield send(nodes, this.ask);
  }

  *step(event: PeerEvent | RoundEvent, nowMs: number): Effects<RoundEffect> {
    if (event.kind === "tick") yield* this.chase(nowMs);
    else if (event.kind === "absorbed") this.inFlight--;
    else if (event.kind === "memberChanged" && !isLive(event.status)) {
      this.giveUp(event.peer, "gone", event.status === "left" ? "has left" : "is dead");
    } else if (event.kind === "garbled")
      this.giveUp(event.from, "invalid", `sent a message that was rejected: ${event.fault}`);
    else if (event.kind === "received" && event.message.kind === "unreadable") {
      this.giveUp(event.from, "invalid", `could not read what it was sent: ${event.message.fault}`);
    } else if (event.kind === "heard") {
      const pending = this.pendingChildren.get(event.from);
      if (pending) pending.heardMs = nowMs;
      return;
    } else if (event.kind === "received" && (isPart(event.message) || event.message.kind === "report")) {
      const { from, message } = event;
      const pending = this.pendingChildren.get(from);
      if (!pending || compareStamps(message.round, this.ask.round) !== 0) return;
      pending.heardMs = nowMs;
      yield* isPart(message) ? this.take(from, pending, message) : this.review(from, pending, message);
    } else return;
    yield* this.pull(nowMs);
  }

  private *take(child: string, pending: PendingChild, part: AnyPart): Effects<RoundEffect> {
    const { shards } = part;
    if (!shards.every((shard) => pending.owed.has(shard)) || new Set(shards).size < shards.length) return;
    const isDue = (part.kind === "part") === (this.ask.kind === "ask");
    const fault = isDue ? this.faultIn(part, child) : "it is of the wrong kind";
    if (fault) return this.giveUp(child, "invalid", `sent a reply that was rejected: ${fault}`);
    this.settle(child, pending, shards);
    for (const shard of shards) this.counted.push(shard);
    this.inFlight++;
    yield { kind: "absorb", child, part };
  }

  private *review(child: string, pending: PendingChild, { state, ready, failures }: MessageOf<"report">): Effects {
    if (state === "unasked") return yield send(child, pending.ask);
    const wanted = ready.filter((shards) => shards.every((shard) => pending.owed.has(shard)));
    for (const [shard] of wanted) {
      if (pending.pulled.has(shard)) yield send(child, { kind: "pull", round: this.ask.round, shard });
      else pending.ready.add(shard);
    }
    if (state === "working") return;
    const coming = new Set(wanted.flat());
    const dropped = {
      shards: [...pending.owed],
      cause: "gone",
      message: `${nameOf(child)} no longer has it.`,
    } as const;
    for (const failure of [...failures, dropped]) {
      const shards = failure.shards.filter((shard) => pending.owed.has(shard) && !coming.has(shard));
      if (shards.length > 0) this.failures.push({ ...failure, shards });
      this.settle(child, pending, shards);
    }
  }

  private *pull(nowMs: number): Effects {
    for (const [child, pending] of this.pendingChildren) {
      for (const shard of pending.ready) {
        if (this.inFlight >= this.window) return;
        pending.ready.delete(shard);
        pending.pulled.add(shard);
        pending.polledMs = nowMs;
        this.inFlight++;
        yield send(child, { kind: "pull", round: this.ask.round, shard });
      }
    }
  }

  private *chase(nowMs: number): Effects {
    const { periodMs, retryMs } = this.tuning;
    for (const [child, pending] of this.pendingChildren) {
      const [silentMs, allowanceMs] = [nowMs - pending.heardMs, this.allowanceMs(child)];
      // A round fills the queues of a slow link far beyond what was measured before it.
      if (silentMs > silenceMs(this.tuning) + 4 * allowanceMs) this.giveUp(child, "gone", "has fallen silent");
      else if (nowMs > this.deadlineMs) {
        this.giveUp(child, "late", `did not answer within the --round-timeout of ${this.ask.timeoutMs / 1000} s`);
      } else if (silentMs >= periodMs && nowMs - pending.polledMs >= retryMs + allowanceMs) {
        pending.polledMs = nowMs;
        yield send(child, { kind: "poll", round: this.ask.round });
      }
    }
  }

  private giveUp(child: string, cause: Failure["cause"], reason: string): void {
    const pending = this.pendingChildren.get(child);
    if (!pending) return;
    const shards = [...pending.owed];
    const message = `${nameOf(child)} ${reason}.`;
    this.failures.push({ shards, cause, message });
    if (cause === "invalid") this.offenders.set(child, message);
    this.settle(child, pending, shards);
  }

  private settle(child: string, pending: PendingChild, shards: readonly string[]): void {
    for (const shard of shards) {
      pending.owed.delete(shard);
      pending.ready.delete(shard);
      if (pending.pulled.delete(shard)) this.inFlight--;
    }
    if (pending.owed.size === 0) this.pendingChildren.delete(child);
  }
}
