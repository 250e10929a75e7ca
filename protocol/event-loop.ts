import type { Machine, PeerEffect, PeerEvent, Random } from "./machine.ts";
import type { Notice } from "./notices.ts";
import { type Tuning, tickMs } from "./tuning.ts";

/** All that machines take from the world, but for the network. */
export interface Surroundings {
  readonly tuning: Tuning;
  readonly clock: () => number;
  readonly random: Random;
  readonly onNotice: (notice: Notice) => void;
}

/** One handler for each of a machine's own effects. If one rejects, the loop stops. */
export type Handlers<Effect extends { kind: string }> = {
  readonly [Kind in Effect["kind"]]: (effect: Extract<Effect, { kind: Kind }>) => unknown;
};

export interface Wait {
  readonly timeoutMs?: number;
  readonly signal?: AbortSignal;
}

const mostWarnings = 1000;

/** Feeds events to machines, one at a time, and carries out their effects. A failure stops this loop and no other. */
export abstract class EventLoop {
  readonly tuning: Tuning;
  readonly random: Random;
  readonly notice: (notice: Notice) => void;
  protected readonly clock: () => number;
  protected stopped = false;
  private readonly stopping = new AbortController();
  private readonly machines: ((event: PeerEvent) => void)[] = [];
  private readonly agenda: (() => void)[] = [];
  private readonly waits = new Set<() => void>();
  private readonly warned = new Set<string>();
  private lastClockMs: number;
  private elapsedMs = 0;

  constructor({ tuning, clock, random, onNotice }: Surroundings) {
    this.tuning = tuning;
    this.random = random;
    this.notice = onNotice;
    this.clock = clock;
    this.lastClockMs = clock();
  }

  /** Aborts, with the cause as its reason, when the loop stops. */
  get signal(): AbortSignal {
    return this.stopping.signal;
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
    this.listen(step);
    return (event) => this.schedule(() => step(event));
  }

  /** For one that only watches, or acts by itself. */
  listen(listener: (event: PeerEvent) => void): void {
    this.machines.push(listener);
  }

  dispatch(event: PeerEvent): void {
    this.schedule(() => {
      for (const step of this.machines) step(event);
    });
  }

  /** Lets work go on in the background. Its failure stops the loop. */
  spawn(work: unknown): void {
    if (work instanceof Promise) work.catch((error) => this.stop(error));
  }

  /** Resolves once the condition holds, or with false on a timeout. Rejects if the loop stops or the signal aborts. */
  until(condition: () => boolean, { timeoutMs = Number.POSITIVE_INFINITY, signal }: Wait = {}): Promise<boolean> {
    const deadlineMs = this.now() + timeoutMs;
    return new Promise((resolve, reject) => {
      const check = () => {
        try {
          this.signal.throwIfAborted();
          signal?.throwIfAborted();
          const holds = condition();
          if (!holds && this.elapsedMs < deadlineMs) return;
          resolve(holds);
        } catch (error) {
          reject(error);
        }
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

  protected perform(effect: PeerEffect): void {
    if (effect.kind === "notice") this.notice(effect.notice);
    else if (effect.kind === "fail") this.stop(effect.error);
    else if (effect.kind !== "send" && effect.kind !== "greet") this.dispatch(effect);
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
}
