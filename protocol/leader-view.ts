import { type Effects, type Machine, notify, type PeerEvent, send } from "./machine.ts";
import { isLive, nameOf } from "./member.ts";
import type { JobTable } from "./membership/job.ts";
import type { Banner, Stamp } from "./messages.ts";

/** An election, or a lease, starts a term and later names its leader. */
export type LeaderViewEvent = { readonly kind: "term"; readonly term: number; readonly leader?: string };

/** Follows the highest term that any banner has shown. That is what fences off a deposed leader. */
export class LeaderView implements Machine<LeaderViewEvent> {
  term = 0;
  leader: string | undefined;
  /** What this member holds, and shows on its banner for others to fetch. */
  readonly holds: { charter?: number; checkpoint?: Stamp } = {};
  private readonly table: JobTable;

  constructor(table: JobTable) {
    this.table = table;
  }

  get banner(): Banner {
    return { term: this.term, leader: this.leader, ...this.holds };
  }

  get liveLeader(): string | undefined {
    return this.leader !== undefined && isLive(this.table.status(this.leader)) ? this.leader : undefined;
  }

  leads(term = this.term): boolean {
    return this.term === term && this.leader === this.table.self.id;
  }

  *step(event: PeerEvent | LeaderViewEvent): Effects {
    if (event.kind === "term") return yield* this.follow(event);
    if (event.kind !== "received") return;
    yield* this.follow(event.banner);
    // A deposed leader must learn of it even from those who now ignore its rounds.
    if (event.banner.term < this.term && event.message.kind === "poll") yield send(event.from, { kind: "banner" });
  }

  private *follow({ term, leader }: Pick<Banner, "term" | "leader">): Effects {
    if (term < this.term || (term === this.term && (leader === undefined || leader === this.leader))) return;
    // Leaders of two separate fits can share a term. When they meet, both must stand for the next.
    const contested = term === this.term && this.leader !== undefined;
    this.term = contested ? term + 1 : term;
    this.leader = contested ? undefined : leader;
    if (this.leader !== undefined) yield notify({ event: "leader", name: nameOf(this.leader), term });
    yield { kind: "leaderChanged" };
  }
}
