import { type Effects, notify, type Random, sample, send } from "../machine.ts";
import type { MessageOf } from "../messages.ts";
import { type Tuning, tickMs } from "../tuning.ts";
import type { MemberTable } from "./table.ts";

/** A whole table costs O(n), so large clusters swap theirs less often. */
const syncPeriods = (members: number): number => 15 * Math.max(1, Math.log2(members / 16));
/** A probe number that the prober never uses. */
const noProbe = 0;
const retryDeadPeriods = 3;
const rememberDeadPeriods = 3600;

interface Seed {
  readonly address: string;
  linked: boolean;
  nextMs: number;
  backoffMs: number;
  reported: boolean;
}

/** Swaps whole tables: with seeds to join, with neighbors to mend what gossip missed, and with the dead to heal splits. */
export class Syncer {
  private readonly table: MemberTable;
  private readonly tuning: Tuning;
  private readonly random: Random;
  private readonly seeds: Seed[];
  private nextSyncMs: number | undefined;
  private nextRetryMs = 0;
  private nextStrangerMs = 0;

  constructor(table: MemberTable, tuning: Tuning, random: Random) {
    this.table = table;
    this.tuning = tuning;
    this.random = random;
    this.seeds = table.self.seeds
      .filter((address) => address !== table.self.address)
      .map((address) => ({ address, linked: false, nextMs: 0, backoffMs: tickMs(tuning), reported: false }));
  }

  *tick(nowMs: number): Effects {
    const { table, tuning, random } = this;
    for (const seed of this.seeds) yield* this.greet(seed, nowMs);
    if (nowMs >= this.nextRetryMs) {
      this.nextRetryMs = nowMs + retryDeadPeriods * tuning.periodMs;
      yield* this.reachOut();
    }
    const intervalMs = syncPeriods(table.entries.size + 1) * tuning.periodMs;
    this.nextSyncMs ??= nowMs + random() * intervalMs;
    if (nowMs < this.nextSyncMs) return;
    this.nextSyncMs = nowMs + intervalMs;
    table.forgetGoneBefore(nowMs - rememberDeadPeriods * tuning.periodMs);
    for (const { id } of sample(table.neighbors(), 1, random)) yield send(id, this.request(id));
  }

  *receive(from: string, { isReply, seed: address }: MessageOf<"sync">): Effects {
    if (!isReply)
      return yield send(from, { kind: "sync", rumors: this.table.snapshotFor(from), isReply: true, seed: address });
    const seed = this.seeds.find((candidate) => candidate.address === address);
    if (!seed) return;
    seed.linked = true;
    seed.backoffMs = tickMs(this.tuning);
    this.table.seedIds.set(seed.address, from);
  }

  /** Swaps tables out of turn, because the two have plainly drifted apart. */
  *catchUp(peer: string, nowMs: number): Effects {
    if (nowMs < this.nextStrangerMs) return;
    this.nextStrangerMs = nowMs + this.tuning.periodMs;
    yield send(peer, this.request(peer));
  }

  /** Whoever listens at that seed's address next may be a new member. */
  lostTouch(peer: string): void {
    for (const seed of this.seeds) if (this.table.seedIds.get(seed.address) === peer) seed.linked = false;
  }

  *unreachable(address: string, cause: string): Effects {
    const seed = this.seeds.find((candidate) => candidate.address === address);
    if (!seed || seed.reported) return;
    seed.reported = true;
    yield notify({ event: "waiting", message: `Cannot reach ${address} (${cause}). Trying until it is up.` });
  }

  private request(peer?: string): MessageOf<"sync"> {
    return { kind: "sync", rumors: this.table.snapshotFor(peer), isReply: false };
  }

  private *greet(seed: Seed, nowMs: number): Effects {
    // A late reply from a member that has since died must not pass for a link.
    const holder = this.table.entries.get(this.table.seedIds.get(seed.address) ?? "");
    if ((seed.linked && holder?.status !== "dead") || nowMs < seed.nextMs) return;
    seed.nextMs = nowMs + seed.backoffMs;
    seed.backoffMs = Math.min(1.5 * seed.backoffMs, this.tuning.periodMs);
    yield { kind: "greet", address: seed.address, message: { ...this.request(), seed: seed.address } };
  }

  /** Tries one dead member, which may only be cut off, and one live one if all neighbors are gone. */
  private *reachOut(): Effects {
    const { table, random } = this;
    const dead: string[] = [];
    for (const { member, status } of table.entries.values()) {
      if (status === "dead" && member.address !== undefined) dead.push(member.id);
    }
    // A ping is cheap, and an answer from the dead sets off a swap of tables.
    for (const id of sample(dead, 1, random)) yield send(id, { kind: "ping", probe: noProbe, rumors: [] });
    if (table.self.address !== undefined || table.neighbors().length > 0) return;
    for (const { id } of sample(table.reachable(), 1, random)) yield send(id, this.request(id));
  }
}
