import { type Effects, type Machine, notify, type PeerEvent, send } from "../machine.ts";
import { isLive, nameOf } from "../member.ts";
import type { JobTable } from "../membership/job.ts";
import type { MessageOf, OfferedShard } from "../messages.ts";
import { type Allowance, silenceMs, type Tuning } from "../tuning.ts";
import type { Contents } from "./uplink.ts";

export type ChildrenEvent =
  /** These shards failed a round. They are not asked until they are offered anew, and for `benchMs` not even then. */
  { readonly kind: "withhold"; readonly shards: readonly string[]; readonly benchMs: number } | MessageOf<"refuse">;

interface Child {
  contents: Contents;
  readonly version: number;
  /** Shards were withheld, so the child must list its contents again. */
  outdated: boolean;
  heardMs: number;
}

export interface Source {
  readonly child: string;
  readonly shard: OfferedShard;
}

/** The members that this one sums, and the one way to each shard. */
export class Children implements Machine<ChildrenEvent> {
  private readonly table: JobTable;
  private readonly tuning: Tuning;
  private readonly allowanceMs: Allowance;
  /** In order of their latest change. */
  private readonly children = new Map<string, Child>();
  private readonly benchedUntilMs = new Map<string, number>();
  private cached: Map<string, Source> | undefined;

  constructor(table: JobTable, tuning: Tuning, allowanceMs: Allowance = () => 0) {
    this.allowanceMs = allowanceMs;
    this.table = table;
    this.tuning = tuning;
  }

  get ids(): string[] {
    return [...this.children.keys()];
  }

  /** By shard id. A shard on the move can be on offer twice, and the later offer holds. A change makes a new map. */
  get sources(): ReadonlyMap<string, Source> {
    this.cached ??= new Map(
      [...this.children].flatMap(([child, { contents }]) =>
        contents.shards.map((shard) => [shard.id, { child, shard }]),
      ),
    );
    return this.cached;
  }

  get relays(): string[] {
    return [...new Set([...this.children.values()].flatMap(({ contents }) => contents.relays))];
  }

  *step(event: PeerEvent | ChildrenEvent, nowMs: number): Effects {
    if (event.kind === "received" && event.message.kind === "offer") {
      this.hear(event.from, nowMs);
      yield* this.welcome(event.from, event.message, nowMs);
    } else if (event.kind === "heard") this.hear(event.from, nowMs);
    else if (event.kind === "memberChanged" && !isLive(event.status)) yield* this.remove(event.peer);
    else if (event.kind === "withhold") yield* this.withhold(event.shards, nowMs + event.benchMs);
    else if (event.kind === "refuse") {
      const source = this.sources.get(event.shard);
      if (source) yield send(source.child, event);
      yield* this.withhold([event.shard], nowMs);
    } else if (event.kind === "tick") yield* this.watch(nowMs);
  }

  /** Only offers, and the chunks that may hold them up, count: a member that has moved on still sends probes. */
  private hear(id: string, nowMs: number): void {
    const child = this.children.get(id);
    if (child) child.heardMs = nowMs;
  }

  private *welcome(id: string, { version, contents }: MessageOf<"offer">, nowMs: number): Effects {
    const known = this.children.get(id);
    if (this.table.isGone(id)) return;
    if (contents && (!known || version > known.version || (version === known.version && known.outdated))) {
      const shards = contents.shards.filter((shard) => (this.benchedUntilMs.get(shard.id) ?? 0) <= nowMs);
      const outdated = shards.length < contents.shards.length;
      this.children.delete(id);
      this.children.set(id, { contents: { ...contents, shards }, version, outdated, heardMs: nowMs });
      if (version !== known?.version || shards.length !== known.contents.shards.length) yield* this.changed(id);
    }
    const child = this.children.get(id);
    yield send(id, { kind: "welcome", version: child?.outdated ? undefined : child?.version });
  }

  private *withhold(shards: readonly string[], untilMs: number): Effects {
    const withheld = new Set(shards);

    for (const shard of shards) this.benchedUntilMs.set(shard, untilMs);
    for (const [id, child] of this.children) {
      if (!child.contents.shards.some((shard) => withheld.has(shard.id))) continue;
      child.contents = { ...child.contents, shards: child.contents.shards.filter((shard) => !withheld.has(shard.id)) };
      child.outdated = true;
      yield* this.changed(id);
    }
  }

  private *watch(nowMs: number): Effects {
    for (const [id, { heardMs, contents }] of this.children) {
      if (nowMs - heardMs > silenceMs(this.tuning) + this.allowanceMs(id)) yield* this.remove(id);
      else if (nowMs - heardMs > 1.5 * this.tuning.periodMs && contents.shards.length > 0)
        yield { kind: "doubt", peer: id };
    }
  }

  private *remove(id: string): Effects {
    if (this.children.delete(id)) yield* this.changed(id);
  }

  private *changed(id: string): Effects {
    this.cached = undefined;
    const nodes = new Set(this.children.get(id)?.contents.shards.map(({ node }) => node));
    yield notify({ event: "offered", child: nameOf(id), names: [...nodes] });
  }
}
