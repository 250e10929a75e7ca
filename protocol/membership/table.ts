import type { Effects } from "../machine.ts";
import { isLive, type MemberInfo, mostMembers, nameOf, type Rumor, type Status, statuses } from "../member.ts";

export interface Entry {
  readonly member: MemberInfo;
  readonly status: Status;
  readonly incarnation: number;
  readonly sinceMs: number;
}

/** How often each member passes a rumor on: enough for it to reach all n with high probability. */
export const retellings = (members: number): number => Math.ceil(3 * Math.log10(members + 1)) + 2;

/** Further accusers add nothing to a suspicion. */
export const mostConfirmations = 2;

/** Some members, as one of them sees them. */
export abstract class MemberList {
  readonly self: MemberInfo;
  /** Peers that have spoken to this member directly. */
  readonly contacts: Set<string>;
  /** The member that answered at each seed address. */
  readonly seedIds: Map<string, string>;

  constructor(self: MemberInfo, contacts: Set<string>, seedIds: Map<string, string>) {
    this.self = self;
    this.contacts = contacts;
    this.seedIds = seedIds;
  }

  abstract member(id: string): MemberInfo | undefined;
  abstract status(id: string): Status | undefined;
  /** The other members that are alive or only suspected. */
  abstract live(): readonly MemberInfo[];

  /** Known to be dead or to have left, which one never heard of is not. */
  isGone(id: string): boolean {
    const status = this.status(id);
    return status !== undefined && !isLive(status);
  }

  /** The live members that a message can get to. */
  reachable(): MemberInfo[] {
    return this.live().filter(({ id, address }) => address !== undefined || this.contacts.has(id));
  }

  /** Those that this member probes and gossips with. One that only dials out keeps to the links it has. */
  neighbors(): MemberInfo[] {
    if (this.self.address !== undefined) return this.reachable();
    return [...this.contacts].flatMap((id) => (isLive(this.status(id)) ? (this.member(id) ?? []) : []));
  }

  onlyDials(id: string): boolean {
    const member = this.member(id);
    return member !== undefined && member.address === undefined;
  }
}

/** Who is in the cluster, as far as this member knows, and the news that it has yet to pass on. */
export class MemberTable extends MemberList {
  readonly entries = new Map<string, Entry>();
  /** Who accuses each suspect. */
  readonly suspects = new Map<string, Set<string>>();
  /** Other members under this one's name. */
  readonly twins = new Set<string>();
  /** False while an earlier member may still hold this one's name. */
  ownsName = true;
  /** Coordinators that take turns by a lease all bear one name, and are no twins. */
  sharesName = false;
  private incarnation = 0;
  private cachedLive: MemberInfo[] | undefined;
  private readonly news = new Map<string, { readonly rumor: Rumor; told: number }>();

  constructor(self: MemberInfo) {
    super(self, new Set(), new Map());
  }

  member(id: string): MemberInfo | undefined {
    return id === this.self.id ? this.self : this.entries.get(id)?.member;
  }

  status(id: string): Status | undefined {
    return id === this.self.id ? "alive" : this.entries.get(id)?.status;
  }

  live(): readonly MemberInfo[] {
    this.cachedLive ??= [...this.entries.values()].flatMap(({ member, status }) => (isLive(status) ? member : []));
    return this.cachedLive;
  }

  rumorOf(id: string): Rumor | undefined {
    const entry = this.entries.get(id);
    return entry && { member: entry.member, status: entry.status, incarnation: entry.incarnation };
  }

  ownRumor(status: Status = "alive"): Rumor {
    return { member: this.self, status, incarnation: this.incarnation };
  }

  /** The table as far as it concerns a peer. One that only dials out need know only those it could dial, and its namesakes. */
  snapshotFor(peer?: string): Rumor[] {
    const dialer = peer !== undefined && this.onlyDials(peer) ? nameOf(peer) : undefined;
    const ids = [...this.entries.keys()].filter(
      (id) => dialer === undefined || !this.onlyDials(id) || nameOf(id) === dialer,
    );
    return [this.ownRumor(), ...ids.flatMap((id) => this.rumorOf(id) ?? [])];
  }

  get hasNews(): boolean {
    return this.news.size > 0;
  }

  /** The least told rumors, counted as told once more. One that only dials out is a dead end, and gets none but ours. */
  takeNewsFor(peer: string, most: number): Rumor[] {
    if (this.onlyDials(peer)) return this.incarnation > 0 ? [this.ownRumor()] : [];
    const chosen = [...this.news.values()].sort((a, b) => a.told - b.told).slice(0, most);
    const limit = retellings(this.entries.size + 1);
    for (const item of chosen) if (++item.told >= limit) this.news.delete(item.rumor.member.id);
    return chosen.map(({ rumor }) => rumor);
  }

  spread(rumor: Rumor): void {
    this.news.set(rumor.member.id, { rumor, told: 0 });
  }

  /** Answers a rumor about this member itself. Returns whether it took a new incarnation. */
  refute({ status, incarnation }: Rumor): boolean {
    if (status === "alive") return false;
    const current = incarnation >= this.incarnation;
    if (current) this.incarnation = incarnation + 1;
    this.spread(this.ownRumor());
    return current;
  }

  /** Takes a rumor about another member if it is news: a higher incarnation wins, and then the graver status. */
  *learn(rumor: Rumor, nowMs: number, passOn = true): Effects {
    const { member, status, incarnation, accuser } = rumor;
    const known = this.entries.get(member.id);
    if (!known && this.entries.size + 1 >= mostMembers) return;
    const precedence = known
      ? incarnation - known.incarnation || statuses.indexOf(status) - statuses.indexOf(known.status)
      : 1;
    if (precedence === 0) this.confirm(rumor);
    if (precedence <= 0) return;

    this.entries.set(member.id, { member: known?.member ?? member, status, incarnation, sinceMs: nowMs });
    if (isLive(status) !== isLive(known?.status)) this.cachedLive = undefined;
    if (status === "suspect") this.suspects.set(member.id, new Set(accuser === undefined ? [] : [accuser]));
    else this.suspects.delete(member.id);
    if (!this.sharesName && nameOf(member.id) === nameOf(this.self.id)) this.twins.add(member.id);
    if (passOn) this.spread(rumor);
    if (status !== known?.status && (known || isLive(status))) yield { kind: "memberChanged", peer: member.id, status };
  }

  *declare(id: string, status: "suspect" | "dead", nowMs: number): Effects {
    const rumor = this.rumorOf(id);
    if (rumor) yield* this.learn({ ...rumor, status, ...(status === "suspect" && { accuser: this.self.id }) }, nowMs);
  }

  forgetGoneBefore(ms: number): void {
    for (const [id, { status, sinceMs }] of this.entries) {
      if (isLive(status) || sinceMs >= ms) continue;
      for (const collection of [this.entries, this.contacts, this.twins]) collection.delete(id);
    }
  }

  private confirm(rumor: Rumor): void {
    const accusers = this.suspects.get(rumor.member.id);
    if (rumor.accuser === undefined || !accusers || accusers.size > mostConfirmations) return;
    if (!accusers.has(rumor.accuser)) this.spread(rumor);
    accusers.add(rumor.accuser);
  }
}
