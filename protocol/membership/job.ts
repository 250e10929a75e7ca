import { type Effects, type Machine, notify, type PeerEvent, type Random, sample, send } from "../machine.ts";
import { commonVersion, defaultJob, isLive, type MemberInfo, mostMembers, type Rumor, type Status } from "../member.ts";
import type { Tuning } from "../tuning.ts";
import { MemberNews } from "./news.ts";
import { MemberList, type MemberTable } from "./table.ts";

/**
 * Who takes part in one job, and as what. Whether they live is for the member table to say. Everybody is in the default
 * job until it leaves, as what its own record says, which is all that version 1 knows of jobs.
 */
export class JobTable extends MemberList {
  readonly job: string;
  readonly members: MemberTable;
  /** By id: each one's own word that it has joined, or left. */
  readonly rumors = new Map<string, Rumor>();
  private cached: { readonly of: readonly MemberInfo[]; readonly live: readonly MemberInfo[] } | undefined;

  constructor(job: string, self: MemberInfo, members: MemberTable) {
    super(self, members.contacts, members.seedIds);
    this.job = job;
    this.members = members;
  }

  get ownsName(): boolean {
    return this.members.ownsName;
  }

  /** The others, whether they live or not. */
  get ids(): string[] {
    return [...this.members.entries.keys()].filter((id) => this.member(id));
  }

  member(id: string): MemberInfo | undefined {
    if (id === this.self.id) return this.self;
    return this.job === defaultJob ? this.members.member(id) : this.rumors.get(id)?.member;
  }

  status(id: string): Status | undefined {
    if (this.takesPart(id)) return this.members.status(id);
    return this.member(id) && "left";
  }

  takesPart(id: string): boolean {
    return this.member(id) !== undefined && this.rumors.get(id)?.status !== "left";
  }

  live(): readonly MemberInfo[] {
    const of = this.members.live();
    if (this.cached?.of !== of) {
      this.cached = { of, live: of.flatMap(({ id }) => (this.takesPart(id) && this.member(id)) || []) };
    }
    return this.cached.live;
  }

  /** Whether it is news. A member joins a job once, and leaves it for good. */
  learn(rumor: Rumor): boolean {
    const { id } = rumor.member;
    const known = this.rumors.get(id);
    const isNews = known ? known.status !== "left" && rumor.status === "left" : this.rumors.size < mostMembers;
    if (!isNews || id === this.self.id) return false;
    this.rumors.set(id, rumor);
    this.cached = undefined;
    return true;
  }
}

const mostToldAtOnce = 64;

/**
 * Keeps a job's table current. A member tells each neighbor that it has joined, and each one in the job all that it
 * knows, until that edition is noted. So sessions may start in any order. The messages also spread the job's banner.
 */
export class JobMembership implements Machine {
  private readonly table: JobTable;
  private readonly tuning: Tuning;
  private readonly random: Random;
  private readonly news: MemberNews;
  private readonly noted = new Map<string, number>();
  private readonly told = new Map<string, { readonly edition: number; readonly atMs: number }>();
  private edition = 1;
  /** The last edition that matters to one that only dials out, and so need not know of the others that do. */
  private dialersEdition = 1;
  private nextBannerMs = 0;

  constructor(table: JobTable, tuning: Tuning, random: Random) {
    this.table = table;
    this.tuning = tuning;
    this.random = random;
    this.news = new MemberNews(table.self.id);
  }

  *step(event: PeerEvent, nowMs: number): Effects {
    const { table } = this;
    if (event.kind === "memberChanged") {
      const role = table.member(event.peer)?.role;
      const notice = role && this.news.of(event.peer, role, event.status);
      if (notice) yield notify(notice);
    } else if (event.kind === "leaderChanged") this.dialersEdition = ++this.edition;
    else if (event.kind === "tick" && table.job !== defaultJob) yield* this.tellNeighbors(nowMs);
    if (event.kind !== "received") return;
    const { from, message } = event;
    if ("participants" in message) for (const rumor of message.participants) yield* this.learn(rumor);
    if (message.kind === "participants") yield send(from, { kind: "noted", edition: message.edition });
    if (message.kind === "noted" && this.told.has(from)) {
      this.noted.set(from, Math.max(message.edition, this.noted.get(from) ?? 0));
    }
  }

  private *learn(rumor: Rumor): Effects {
    const { table } = this;
    const { id } = rumor.member;
    const wasLive = isLive(table.status(id));
    if (!table.learn(rumor)) return;
    this.edition++;
    if (!table.onlyDials(id)) this.dialersEdition = this.edition;
    const status = table.status(id);
    if (status && isLive(status) !== wasLive) yield { kind: "memberChanged", peer: id, status };
  }

  private *tellNeighbors(nowMs: number): Effects {
    const { table, tuning, random } = this;
    // The seeds of one that only dials out may have no part in this job.
    const neighbors = table.neighbors().length > 0 ? table.members.neighbors() : table.members.reachable();
    const due = neighbors.filter(({ id }) => this.isDue(id, nowMs));
    for (const { id } of sample(due, mostToldAtOnce, random)) {
      const edition = this.editionFor(id);
      this.told.set(id, { edition, atMs: nowMs });
      yield send(id, { kind: "participants", edition, participants: this.rumorsFor(id) });
    }
    if (nowMs < this.nextBannerMs) return;
    this.nextBannerMs = nowMs + tuning.periodMs;
    for (const { id } of sample(table.neighbors(), 1, random)) {
      yield send(id, { kind: "participants", edition: 0, participants: [] });
    }
  }

  private isDue(id: string, nowMs: number): boolean {
    const [edition, told] = [this.editionFor(id), this.told.get(id)];
    if (commonVersion(id) === 1 || this.table.isGone(id) || (this.noted.get(id) ?? -1) >= edition) return false;
    return told?.edition !== edition || nowMs - told.atMs >= this.tuning.retryMs;
  }

  private editionFor(id: string): number {
    if (!this.table.member(id)) return 0;
    return this.table.onlyDials(id) ? this.dialersEdition : this.edition;
  }

  private rumorsFor(id: string): Rumor[] {
    const { table } = this;
    const others = table.member(id) ? [...table.rumors.values()] : [];
    return [
      { member: table.self, status: "alive", incarnation: 0 },
      ...others.filter(({ member }) => !table.onlyDials(id) || !table.onlyDials(member.id)),
    ];
  }
}
