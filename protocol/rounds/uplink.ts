import { isDeepStrictEqual } from "node:util";
import { GaussipError } from "../../shared/errors.ts";
import type { LeaderView } from "../leader-view.ts";
import { type Effects, type Machine, notify, type PeerEvent, send } from "../machine.ts";
import { commonVersion, isLive, nameOf } from "../member.ts";
import type { JobTable } from "../membership/job.ts";
import { type Message, type MessageOf, shardInVersion1 } from "../messages.ts";
import type { Tuning } from "../tuning.ts";

/** The shards that a member answers for, and the relays beneath it. */
export type Contents = NonNullable<MessageOf<"offer">["contents"]>;

const busyPeriods = 3;

/** Chooses the member that sums this one, and keeps it informed. The offer, repeated each period, is also a heartbeat. */
export class Uplink implements Machine {
  private readonly table: JobTable;
  private readonly leaderView: LeaderView;
  private readonly tuning: Tuning;
  private readonly current: () => Contents;
  private contents: Contents = { shards: [], relays: [] };
  /** Relays that turned out to lie beneath this one. */
  private readonly looped = new Set<string>();
  private parent: string | undefined;
  private version = 0;
  private welcomed: number | undefined;
  private announced = false;
  private offeredMs = Number.NEGATIVE_INFINITY;
  private heardMs = 0;
  /** Offers of these contents so far. */
  private attempts = 0;
  private transferMs = Number.NEGATIVE_INFINITY;

  /** The contents may change at any time. */
  constructor(table: JobTable, leaderView: LeaderView, tuning: Tuning, current: () => Contents) {
    this.table = table;
    this.leaderView = leaderView;
    this.tuning = tuning;
    this.current = current;
  }

  *step(event: PeerEvent, nowMs: number): Effects {
    if (event.kind === "heard" && event.from === this.parent) {
      this.heardMs = nowMs;
      this.transferMs = nowMs;
    }
    if (event.kind === "received") {
      if (event.from === this.parent) yield* this.receive(event.message, nowMs);
      if (event.message.kind !== "sync") return;
    } else if (event.kind !== "tick" && event.kind !== "leaderChanged" && event.kind !== "memberChanged") return;
    yield* this.choose(nowMs);
    if (event.kind === "tick") this.review();
    yield* this.offer(nowMs);
  }

  private *receive(message: Message, nowMs: number): Effects {
    this.heardMs = nowMs;
    const { id, role } = this.table.self;
    // A relay passes on the refusal of a shard beneath it.
    if (message.kind === "refuse" && (role === "node" || message.shard === nameOf(id))) {
      yield { kind: "fail", error: new GaussipError(message.code, message.message) };
    } else if (message.kind === "welcome") {
      this.welcomed = message.version;
      if (this.announced || this.welcomed !== this.version || this.parent === undefined) return;
      this.announced = true;
      yield notify({ event: "attached", parent: nameOf(this.parent) });
    }
  }

  private review(): void {
    const contents = this.forParent();
    if (this.parent !== undefined && contents.relays.includes(nameOf(this.parent))) this.looped.add(this.parent);
    if (!isDeepStrictEqual(contents, this.contents)) this.revise(contents);
  }

  private forParent(): Contents {
    const contents = this.current();
    return commonVersion(this.parent) === 1 ? { ...contents, shards: contents.shards.map(shardInVersion1) } : contents;
  }

  private revise(contents: Contents): void {
    this.contents = contents;
    this.version++;
    this.attempts = 0;
    this.offeredMs = Number.NEGATIVE_INFINITY;
  }

  /** The first seed that is a live relay or the leader, or else the leader. */
  private *choose(nowMs: number): Effects {
    const { table } = this;
    const leader = this.leaderView.liveLeader;
    const sums = (id: string | undefined) =>
      id !== undefined &&
      (id === leader || (table.member(id)?.role === "relay" && isLive(table.status(id)) && !this.looped.has(id)));
    const seed = this.leaderView.leads() ? undefined : table.self.seeds.map((url) => table.seedIds.get(url)).find(sums);
    const parent = table.ownsName ? (seed ?? leader) : undefined;
    if (parent === this.parent) return;
    if (this.parent !== undefined && !table.isGone(this.parent)) {
      yield send(this.parent, { kind: "offer", version: ++this.version, contents: { shards: [], relays: [] } });
    }
    this.parent = parent;
    this.announced = false;
    this.heardMs = nowMs;
    this.revise(this.forParent());
  }

  private *offer(nowMs: number): Effects {
    const { periodMs, retryMs } = this.tuning;
    const known = this.welcomed === this.version;
    // A slow link should not be filled with repeats, and a long message on its way is a heartbeat already.
    const beatMs = nowMs - this.transferMs < periodMs ? busyPeriods * periodMs : periodMs;
    const pauseMs = known ? beatMs : Math.min(this.attempts * retryMs, beatMs);
    if (this.parent === undefined || nowMs - this.offeredMs < Math.max(pauseMs, retryMs)) return;
    this.attempts = known ? 0 : this.attempts + 1;
    this.offeredMs = nowMs;
    yield send(this.parent, { kind: "offer", version: this.version, contents: known ? undefined : this.contents });
    if (nowMs - this.heardMs > 1.5 * periodMs) yield { kind: "doubt", peer: this.parent };
  }
}
