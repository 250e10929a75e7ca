import { GaussipError } from "../shared/errors.ts";
import { LeaderView, type LeaderViewEvent } from "./leader-view.ts";
import type { Machine, PeerEffect, PeerEvent, Random } from "./machine.ts";
import { type Member, nameOf } from "./member.ts";
import { Membership } from "./membership/index.ts";
import { MemberTable } from "./membership/table.ts";
import type { Message } from "./messages.ts";
import type { Messenger } from "./messenger.ts";
import type { Notice } from "./notices.ts";
import { type Tuning, tickMs } from "./tuning.ts";

/** All that a peer takes from the world. */
export interface Surroundings {
  readonly messenger: Messenger;
  readonly tuning: Tuning;
  readonly clock: () => number;
  readonly random: Random;
  readonly onNotice: (notice: Notice) => void;
}

/** One handler for each of a machine's own effects. If one rejects, the peer stops. */
export type Handlers<Effect extends { kind: string }> = {
  readonly [Kind in Effect["kind"]]: (effect: Extract<Effect, { kind: Kind }>) => unknown;
};

export interface Wait {
  readonly timeoutMs?: number;
  readonly signal?: AbortSignal;
}

const mostWarnings = 1000;

/** Runs one member's machines: it feeds them events, one at a time, and carries out their effects. */
export class Peer {
  readonly table: MemberTable;
  readonly leaderView: LeaderView;
  readonly tuning: Tuning;
  readonly random: Random;
  readonly notice: (notice: Notice) => void;
  readonly proclaim: (event: LeaderViewEvent) => void;
  private readonly messenger: Messenger;
  private readonly clock: () => number;
  private readonly stopping = new AbortController();
  private readonly machines: ((event: PeerEvent) => void)[] = [];
  private readonly agenda: (() => void)[] = [];
  private readonly waits = new Set<() => void>();
  private readonly warned = new Set<string>();
  private lastClockMs: number;
  private elapsedMs = 0;
  private stopped = false;

  constructor(self: Member, { messenger, tuning, clock, random, onNotice }: Surroundings) {
    this.table = new MemberTable(self);
    this.leaderView = new LeaderView(this.table);
    this.tuning = tuning;
    this.random = random;
    this.notice = onNotice;
    this.messenger = messenger;
    this.clock = clock;
    this.lastClockMs = clock();
    this.add(new Membership(this.table, tuning, random), {});
    this.proclaim = this.add<LeaderViewEvent, never>(this.leaderView, {});
    messenger.listen((event) => this.dispatch(event));
  }

  /** Aborts, with the cause as its reason, when the peer stops. */
  get signal(): AbortSignal {
    return this.stopping.signal;
  }

  get traffic(): Messenger["traffic"] {
    return this.messenger.traffic;
  }

  /** Time that this process slept through does not count, or it would wake to find all its peers overdue. */
  now(): number {
    const clockMs = this.clock();
    this.elapsedMs += Math.min(Math.max(clockMs - this.lastClockMs, 0), 3 * tickMs(this.tuning));
    this.lastClockMs = clockMs;
    return this.elapsedMs;
  }

  /** Returns the function that feeds the machine its own events. */
  add<Event = never, Effect extends { kind: string } = never>(
    machine: Machine<Event, Effect>,
    handlers: Handlers<Effect>,
  ): (event: Event) => void {
    const own = handlers as unknown as Partial<Record<string, (effect: PeerEffect | Effect) => unknown>>;
    const step = (event: PeerEvent | Event) => {
      // The machine finishes its step before any effect is carried out.
      const effects: (PeerEffect | Effect)[] = [];
      for (const effect of machine.step(event, this.elapsedMs)) effects.push(effect);
      for (const effect of effects) {
        const handler = own[effect.kind];
        if (handler) this.spawn(handler(effect));
        else this.perform(effect as PeerEffect);
      }
    };
    this.machines.push(step);
    return (event) => this.schedule(() => step(event));
  }

  /** The owner calls this with a tick every `tickMs`. */
  dispatch(event: PeerEvent): void {
    this.schedule(() => {
      if (event.kind === "garbled" || event.kind === "foreign") this.complain(event);
      for (const step of this.machines) step(event);
    });
  }

  send(to: readonly string[], message: Message): void {
    if (this.stopped) return;
    const { table } = this;
    const envelope = { banner: this.leaderView.banner, message };
    const routes = to.filter((id) => id !== table.self.id).map((id) => ({ id, address: table.member(id)?.address }));
    if (routes.length > 0) this.messenger.send(routes, envelope);
    if (routes.length < to.length) this.dispatch({ kind: "received", from: table.self.id, ...envelope });
  }

  /** Lets work go on in the background. Its failure stops the peer. */
  spawn(work: unknown): void {
    if (work instanceof Promise) work.catch((error) => this.stop(error));
  }

  /** Resolves once the condition holds, or with false on a timeout. Rejects if the peer stops or the signal aborts. */
  until(condition: () => boolean, { timeoutMs = Number.POSITIVE_INFINITY, signal }: Wait = {}): Promise<boolean> {
    const deadlineMs = this.now() + timeoutMs;
    return new Promise((resolve, reject) => {
      const check = () => {
        const aborted = this.stopped ? this.signal : signal?.aborted ? signal : undefined;
        if (aborted) reject(aborted.reason);
        else if (condition()) resolve(true);
        else if (this.elapsedMs >= deadlineMs) resolve(false);
        else return;
        this.waits.delete(check);
      };
      this.waits.add(check);
      check();
    });
  }

  async pause(timeoutMs: number, signal?: AbortSignal): Promise<void> {
    await this.until(() => false, { timeoutMs, signal });
  }

  /** Gives each warning once. */
  warn(message: string): void {
    if (this.warned.has(message) || this.warned.size >= mostWarnings) return;
    this.warned.add(message);
    this.notice({ event: "notice", message });
  }

  stop(reason: unknown): void {
    this.stopped = true;
    this.stopping.abort(reason);
    for (const check of this.waits) check();
  }

  /** Says goodbye over the links that exist, which spares the others a suspicion. */
  async leave(): Promise<void> {
    const { table } = this;
    const linked = [...table.contacts].filter((id) => !table.isGone(id)).map((id) => ({ id }));
    this.stop(new GaussipError("network", "This member has left."));
    this.messenger.send(linked, {
      banner: this.leaderView.banner,
      message: { kind: "gossip", rumors: [table.ownRumor("left")] },
    });
    await this.messenger.close();
  }

  /** Effects cause further events. Each waits its turn, so that no machine is entered twice. */
  private schedule(task: () => void): void {
    if (this.stopped || this.agenda.push(task) > 1) return;
    this.now();
    try {
      for (const next of this.agenda) if (!this.stopped) next();
    } catch (error) {
      this.stop(error);
    }
    this.agenda.length = 0;
    for (const check of this.waits) check();
  }

  private perform(effect: PeerEffect): void {
    if (effect.kind === "send") this.send(effect.to, effect.message);
    else if (effect.kind === "greet") {
      this.messenger.send([{ address: effect.address }], { banner: this.leaderView.banner, message: effect.message });
    } else if (effect.kind === "notice") this.notice(effect.notice);
    else if (effect.kind === "fail") this.stop(effect.error);
    else {
      if (effect.kind === "memberChanged") this.memberChanged(effect);
      this.dispatch(effect);
    }
  }

  private memberChanged({ peer, status }: Extract<PeerEvent, { kind: "memberChanged" }>): void {
    const role = this.table.member(peer)?.role;
    if (role) this.notice({ event: "member", name: nameOf(peer), role, status });
    if (status === "dead") this.messenger.disconnect(peer);
  }

  private complain(event: Extract<PeerEvent, { kind: "garbled" | "foreign" }>): void {
    const { from, fault } = event;
    const message = `Cannot understand ${nameOf(from)}: ${fault}.`;
    if (event.kind === "garbled") this.send([from], { kind: "unreadable", fault });
    // A cluster outlasts a newcomer of another version, but the newcomer has nothing to wait for.
    if (event.kind === "foreign" && event.refusesUs && this.table.entries.size === 0) {
      this.stop(new GaussipError("protocol", message));
    } else this.warn(message);
  }
}
