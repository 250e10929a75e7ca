import { assert, GaussipError, inputError } from "../shared/errors.ts";
import { Capabilities } from "./capabilities.ts";
import { EventLoop, type Surroundings } from "./event-loop.ts";
import type { PeerEffect, PeerEvent, Received } from "./machine.ts";
import { commonVersion, defaultJob, type JobRole, jobIdSchema, type MemberInfo, nameOf, type Rumor } from "./member.ts";
import { Membership } from "./membership/index.ts";
import { JobTable } from "./membership/job.ts";
import { MemberTable } from "./membership/table.ts";
import { type Envelope, isAboutMembers, type Message, versionNeededFor } from "./messages.ts";
import type { Messenger } from "./messenger.ts";
import { type Links, Peer } from "./peer.ts";

/** At once, on one member. */
export const mostJobs = 32;
const mostEndedJobs = 1024;

/** A member on the network. It gossips once for all jobs, and hands each message to the peer of the job that it names. */
export class Router extends EventLoop implements Links {
  readonly table: MemberTable;
  readonly capabilities: Capabilities;
  private readonly messenger: Messenger;
  private readonly membership: Membership;
  /** The names of those whose links have been called slow. */
  private readonly slow = new Set<string>();
  private readonly peers = new Map<string, Peer>();
  /** By job, the oldest first: the word that this member has left it. */
  private readonly ended = new Map<string, Rumor>();

  /** `self` tells the member's part in the default job. Its owner dispatches a tick every `tickMs`. */
  constructor(self: MemberInfo, messenger: Messenger, surroundings: Surroundings, capabilities?: readonly string[]) {
    super(surroundings);
    this.messenger = messenger;
    this.table = new MemberTable(self);
    this.capabilities = new Capabilities(this.table, this.tuning, capabilities);
    this.membership = new Membership(this.table, this.tuning, this.random);
    this.add(this.membership, {});
    this.add(this.capabilities, {});
    this.listen((event) => this.route(event));
    messenger.listen((event) => this.dispatch(event));
  }

  get traffic(): Messenger["traffic"] {
    return this.messenger.traffic;
  }

  /** Throws unless the member can take up this job now. */
  admit(job: string): void {
    if (!jobIdSchema.safeParse(job).success) {
      throw inputError(`A job's id has up to 64 lowercase letters, digits and hyphens, unlike ${JSON.stringify(job)}.`);
    }
    if (this.peers.has(job) || this.ended.has(job)) {
      throw inputError(`This member has taken up the job "${job}" before. Give the new one another id.`);
    }
    if (this.peers.size >= mostJobs) throw inputError(`A member runs ${mostJobs} jobs at most. Wait for one to end.`);
  }

  /** The job's machines must be added before the next `await`, when its first message may come. */
  joinJob(job: string, part: JobRole, onNotice = this.notice): Peer {
    this.admit(job);
    const { table, tuning, clock, random } = this;
    const { id, address, lifetimeHours, seeds } = table.self;
    assert(job !== defaultJob || part.role === table.self.role, "the default job's part in the member's own record");
    const self = job === defaultJob ? table.self : { ...part, id, address, lifetimeHours, seeds };
    const peer = new Peer(new JobTable(job, self, table), this, { tuning, clock, random, onNotice });
    this.peers.set(job, peer);
    if (this.stopped) peer.stop(this.signal.reason);
    return peer;
  }

  leaveJob(job: string): void {
    const peer = this.peers.get(job);
    if (!peer) return;
    const rumor: Rumor = { member: peer.table.self, status: "left", incarnation: 0 };
    this.peers.delete(job);
    this.ended.set(job, rumor);
    if (this.ended.size > mostEndedJobs) this.ended.delete(this.ended.keys().next().value ?? "");
    const linked = peer.table.live().flatMap(({ id }) => (this.table.contacts.has(id) ? id : []));
    this.send(linked, { job, banner: peer.leaderView.banner, message: { kind: "leave", participants: [rumor] } });
  }

  /** A member is sent nothing that its version has no words for. */
  send(to: readonly string[], envelope: Envelope): void {
    const version = versionNeededFor(envelope);
    const routes = to.flatMap((id) =>
      commonVersion(id) >= version ? { id, address: this.table.member(id)?.address } : [],
    );
    try {
      if (routes.length > 0 && !this.stopped) this.messenger.send(routes, envelope);
    } catch (error) {
      // As when the audit file is full, after which no job can send.
      if (error instanceof GaussipError && error.code === "system") this.stop(error);
      else throw error;
    }
  }

  doubt(peer: string): void {
    this.dispatch({ kind: "doubt", peer });
  }

  allowanceMs(peer: string): number {
    return this.membership.delays.allowanceMs(peer, this.now());
  }

  override stop(reason: unknown): void {
    super.stop(reason);
    for (const peer of this.peers.values()) peer.stop(reason);
  }

  /** Says goodbye over the links that exist, which spares the others a suspicion. */
  async leave(): Promise<void> {
    const { table } = this;
    const linked = [...table.contacts].filter((id) => !table.isGone(id)).map((id) => ({ id }));
    this.stop(new GaussipError("network", "This member has left."));
    this.messenger.send(linked, this.envelopeFor({ kind: "gossip", rumors: [table.ownRumor("left")] }));
    await this.messenger.close();
  }

  protected override perform(effect: PeerEffect): void {
    if (effect.kind === "send") this.send(effect.to, this.envelopeFor(effect.message));
    else if (effect.kind === "greet")
      this.messenger.send([{ address: effect.address }], this.envelopeFor(effect.message));
    else super.perform(effect);
  }

  /** The member's own messages go as the default job's, whose banner they spread. */
  private envelopeFor(message: Message, job = defaultJob): Envelope {
    return { job, banner: this.peers.get(job)?.leaderView.banner ?? { term: 0 }, message };
  }

  private route(event: PeerEvent): void {
    if (event.kind === "received") {
      const peer = this.peers.get(event.job);
      if (peer) peer.dispatch(event);
      else this.turnDown(event);
      return;
    }
    if (event.kind === "garbled" || event.kind === "foreign") this.complain(event);
    if (event.kind === "slow") this.tellOfSlowLink(nameOf(event.peer), event.bytesPerSecond);
    if (event.kind === "memberChanged" && event.status === "dead") this.messenger.disconnect(event.peer);
    for (const peer of this.peers.values()) if (concerns(event, peer)) peer.dispatch(event);
  }

  /** Nothing is kept of a message for a job that is not here, and at most one short answer goes back. */
  private turnDown({ from, job, message }: Received): void {
    if (isAboutMembers(message) || message.kind === "leave" || message.kind === "noted") return;
    const answer = (reply: Message) => this.send([from], this.envelopeFor(reply, job));
    const left = this.ended.get(job) ?? (job === defaultJob && this.table.ownRumor("left"));
    if (message.kind === "end") answer({ kind: "ended" });
    else if (left) answer({ kind: "leave", participants: [left] });
    else if (message.kind === "participants") answer({ kind: "noted", edition: 0 });
  }

  private tellOfSlowLink(name: string, bytesPerSecond: number): void {
    if (this.slow.has(name)) return;
    this.slow.add(name);
    const kilobits = Number((bytesPerSecond / 125).toPrecision(2));
    const rate = kilobits < 1000 ? `${kilobits} kbit/s` : `${kilobits / 1000} Mbit/s`;
    this.warn(
      `The link to ${name} is slow: it carries about ${rate}. The job goes on at that pace. A lower --inducing sends less.`,
    );
  }

  private complain(event: Extract<PeerEvent, { kind: "garbled" | "foreign" }>): void {
    const { from, fault } = event;
    const message = `Cannot understand ${nameOf(from)}: ${fault}.`;
    if (event.kind === "garbled") this.send([from], this.envelopeFor({ kind: "unreadable", fault }, event.job));
    // A cluster outlasts a newcomer of another version, but the newcomer has nothing to wait for.
    if (event.kind === "foreign" && event.refusesUs && this.table.entries.size === 0) {
      this.stop(new GaussipError("protocol", message));
    } else this.warn(message);
  }
}

/** Jobs share the links, so a chunk of any job's message shows them all that its sender is busy and not silent. */
function concerns(event: PeerEvent, { job, table }: Peer): boolean {
  if (event.kind === "garbled") return (event.job ?? job) === job;
  if (event.kind === "memberChanged") return table.takesPart(event.peer);
  return event.kind === "tick" || event.kind === "heard";
}
