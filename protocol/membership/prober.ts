import { type Effects, type Random, type Received, sample, send } from "../machine.ts";
import { isLive } from "../member.ts";
import type { Message } from "../messages.ts";
import type { Tuning } from "../tuning.ts";
import { Delays, mostAllowedPeriods } from "./delays.ts";
import type { MemberTable } from "./table.ts";

const helpersPerProbe = 3;
const rumorsPerProbe = 4;
const worstHealth = 4;
const mostIndirectProbes = 1024;

interface Probe {
  readonly number: number;
  readonly startedMs: number;
  /** How many were asked to try, once the direct ping was overdue. */
  helpers?: number;
  nacked: boolean;
}

/** A ping sent on another member's behalf. */
interface IndirectProbe {
  readonly requester: string;
  readonly probe: number;
  readonly startedMs: number;
  nacked: boolean;
}

/** SWIM's failure detector: ping, then ask others to ping, then suspect. */
export class Prober {
  /** Lifeguard's local health. Above 0, the fault seems to lie here, so this member probes and accuses more slowly. */
  private health = 0;
  private readonly table: MemberTable;
  private readonly delays: Delays;
  private readonly tuning: Tuning;
  private readonly random: Random;
  private readonly probes = new Map<string, Probe>();
  private readonly indirectProbes = new Map<number, IndirectProbe>();
  /** By target: the ping whose round trip is being timed, which may outlast its probe. */
  private readonly timed = new Map<string, Probe>();
  private rota: string[] = [];
  private nextProbeMs = 0;
  private numbers = 1;

  constructor(table: MemberTable, tuning: Tuning, random: Random, delays = new Delays(tuning)) {
    this.delays = delays;
    this.table = table;
    this.tuning = tuning;
    this.random = random;
  }

  adjustHealth(change: number): void {
    this.health = Math.min(Math.max(this.health + change, 0), worstHealth);
  }

  *probe(target: string, nowMs: number): Effects {
    if (this.probes.has(target) || !isLive(this.table.entries.get(target)?.status)) return;
    const number = this.numbers++;
    const probe = { number, startedMs: nowMs, nacked: false };
    this.probes.set(target, probe);
    const timedMs = this.timed.get(target)?.startedMs ?? Number.NEGATIVE_INFINITY;
    if (nowMs - timedMs > mostAllowedPeriods * this.tuning.periodMs) this.timed.set(target, probe);
    yield send(target, this.ping(target, number));
  }

  /** Any word from a peer shows that it lives. */
  heard(peer: string): void {
    if (this.probes.delete(peer)) this.adjustHealth(-1);
  }

  /** What was measured of a link says nothing once it is gone. */
  forget(peer: string): void {
    this.timed.delete(peer);
    this.delays.forget(peer);
  }

  *tick(nowMs: number): Effects {
    const { periodMs, retryMs } = this.tuning;
    const slowdown = this.health + 1;
    for (const [target, probe] of this.probes) {
      const waitedMs = nowMs - probe.startedMs - this.delays.allowanceMs(target, nowMs);
      if (probe.helpers === undefined && waitedMs >= retryMs * slowdown) yield* this.askForHelp(target, probe);
      else if (waitedMs >= periodMs * slowdown) yield* this.accuse(target, probe, nowMs);
    }
    for (const [number, indirect] of this.indirectProbes) {
      if (nowMs - indirect.startedMs >= periodMs * worstHealth) this.indirectProbes.delete(number);
      if (indirect.nacked || nowMs - indirect.startedMs < (periodMs - retryMs) / 2) continue;
      indirect.nacked = true;
      yield send(indirect.requester, { kind: "nack", probe: indirect.probe });
    }
    if (nowMs < this.nextProbeMs) return;
    this.nextProbeMs = nowMs + periodMs * slowdown;
    const target = this.nextTarget();
    if (target === undefined) return;
    this.nextProbeMs += Math.min(this.delays.allowanceMs(target, nowMs), periodMs);
    yield* this.probe(target, nowMs);
  }

  *receive({ from, message }: Received, nowMs: number): Effects {
    if (message.kind === "ping") {
      yield send(from, { kind: "ack", probe: message.probe, rumors: this.table.takeNewsFor(from, rumorsPerProbe) });
    } else if (message.kind === "pingFor" && this.delays.isTransferring(message.target, nowMs)) {
      yield send(from, { kind: "ack", probe: message.probe, rumors: [] });
    } else if (message.kind === "pingFor" && this.indirectProbes.size < mostIndirectProbes) {
      const number = this.numbers++;
      this.indirectProbes.set(number, { requester: from, probe: message.probe, startedMs: nowMs, nacked: false });
      yield send(message.target, this.ping(message.target, number));
    } else if (message.kind === "ack" || message.kind === "nack") {
      const timed = this.timed.get(from);
      if (timed?.number === message.probe && this.timed.delete(from)) {
        this.delays.noteRoundTrip(from, nowMs - timed.startedMs, nowMs);
      }
      const indirect = this.indirectProbes.get(message.probe);
      if (indirect && this.indirectProbes.delete(message.probe)) {
        yield send(indirect.requester, { kind: "ack", probe: indirect.probe, rumors: [] });
      }
      for (const [target, probe] of this.probes) {
        if (probe.number !== message.probe) continue;
        if (message.kind === "ack") this.heard(target);
        else probe.nacked = true;
      }
    }
  }

  /** A suspect is told first, since only it can refute. */
  private ping(target: string, probe: number): Message {
    const charge = this.table.status(target) === "suspect" ? this.table.rumorOf(target) : undefined;
    return {
      kind: "ping",
      probe,
      rumors: [...(charge ? [charge] : []), ...this.table.takeNewsFor(target, rumorsPerProbe)],
    };
  }

  /** A shuffled round robin bounds the time until each neighbor is probed. */
  private nextTarget(): string | undefined {
    while (this.rota.length > 0 && !isLive(this.table.status(this.rota[this.rota.length - 1]))) this.rota.pop();
    if (this.rota.length === 0) {
      const ids = this.table.neighbors().map(({ id }) => id);
      this.rota = sample(ids, ids.length, this.random);
    }
    return this.rota.pop();
  }

  private *askForHelp(target: string, probe: Probe): Effects {
    const { table } = this;
    const dialable = table.member(target)?.address !== undefined;
    const able = table
      .neighbors()
      .filter(
        ({ id, address }) => id !== target && table.status(id) === "alive" && (dialable || address !== undefined),
      );
    const helpers = sample(able, helpersPerProbe, this.random).map(({ id }) => id);
    probe.helpers = helpers.length;
    yield send(target, this.ping(target, probe.number));
    for (const helper of helpers) yield send(helper, { kind: "pingFor", probe: probe.number, target });
  }

  private *accuse(target: string, { helpers = 0, nacked }: Probe, nowMs: number): Effects {
    // Helpers report a failure too. Hearing from none of them points to this member's own link.
    if (helpers > 1 && !nacked) this.adjustHealth(1);
    this.probes.delete(target);
    yield* this.table.declare(target, "suspect", nowMs);
  }
}
