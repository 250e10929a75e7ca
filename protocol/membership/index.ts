import { type Effects, type Machine, type PeerEvent, type Random, type Received, sample, send } from "../machine.ts";
import { isLive, type Rumor } from "../member.ts";
import type { Tuning } from "../tuning.ts";
import { Delays } from "./delays.ts";
import { NameClaim } from "./name-claim.ts";
import { Prober } from "./prober.ts";
import { buryExpiredSuspects } from "./suspicion.ts";
import { Syncer } from "./syncer.ts";
import type { MemberTable } from "./table.ts";

const gossipsPerPeriod = 5;
const gossipFanOut = 3;
const rumorsPerGossip = 32;

/** Keeps a member table current by gossip: SWIM, with Lifeguard's refinements. */
export class Membership implements Machine {
  readonly delays: Delays;
  private readonly table: MemberTable;
  private readonly tuning: Tuning;
  private readonly random: Random;
  private readonly prober: Prober;
  private readonly syncer: Syncer;
  private readonly nameClaim: NameClaim;
  /** Members that listen and whose status has changed since the last gossip. */
  private readonly changed = new Set<string>();
  private joined = false;
  private nextGossipMs = 0;

  constructor(table: MemberTable, tuning: Tuning, random: Random) {
    this.table = table;
    this.tuning = tuning;
    this.random = random;
    this.delays = new Delays(tuning);
    this.prober = new Prober(table, tuning, random, this.delays);
    this.syncer = new Syncer(table, tuning, random);
    this.nameClaim = new NameClaim(table, tuning);
  }

  *step(event: PeerEvent, nowMs: number): Effects {
    switch (event.kind) {
      case "tick":
        yield* this.prober.tick(nowMs);
        yield* buryExpiredSuspects(this.table, this.delays, this.tuning, nowMs);
        yield* this.syncer.tick(nowMs);
        if (this.table.twins.size > 0) yield* this.followTwins(nowMs);
        return yield* this.gossip(nowMs);
      case "received":
        return yield* this.receive(event, nowMs);
      case "heard":
        if (!isLive(this.table.status(event.from))) return;
        this.delays.noteTransfer(event.from, nowMs);
        this.delays.noteRoundTrip(event.from, event.roundTripMs ?? 0, nowMs);
        return this.prober.heard(event.from);
      case "closed":
        this.prober.forget(event.peer);
        this.syncer.lostTouch(event.peer);
        return yield* this.prober.probe(event.peer, nowMs);
      case "doubt":
        if (this.table.status(event.peer) === undefined) return yield* this.syncer.catchUp(event.peer, nowMs);
        return yield* this.prober.probe(event.peer, nowMs);
      case "memberChanged":
        if (!isLive(event.status)) this.prober.forget(event.peer);
        // A suspect behind a slow link is most likely just late, and greetings would make it later.
        if (event.status !== "alive" && this.delays.allowanceMs(event.peer, nowMs) === 0)
          this.syncer.lostTouch(event.peer);
        if (event.status !== "suspect" && !this.table.onlyDials(event.peer)) this.changed.add(event.peer);
        return;
      case "unreachable":
        return yield* this.syncer.unreachable(event.address, event.cause);
    }
  }

  private *receive(event: Received, nowMs: number): Effects {
    const { table } = this;
    const { from, message } = event;
    const { leader } = event.banner;
    if (from === table.self.id) return;
    const wasStranger = !isLive(table.status(from));
    // The seed's table is old news to everybody but this member.
    const joining = message.kind === "sync" && message.isReply && !this.joined;
    if ("rumors" in message) {
      for (const rumor of message.rumors) yield* this.hear(rumor, message.kind === "sync", !joining, nowMs);
    }
    if (table.entries.has(from)) table.contacts.add(from);
    if (isLive(table.status(from))) this.delays.noteMessage(from, nowMs);
    this.prober.heard(from);
    yield* this.prober.receive(event, nowMs);
    if (message.kind === "sync") {
      yield* this.syncer.receive(from, message);
      yield* this.nameClaim.review(joining, nowMs);
      this.joined ||= joining;
    } else if ((wasStranger && table.status(from) !== "left") || (leader !== undefined && !table.member(leader))) {
      yield* this.syncer.catchUp(from, nowMs);
    }
    // One that is thought ill of, and yet speaks, should hear the charge.
    const charge = table.status(from) === "suspect" || table.status(from) === "dead" ? table.rumorOf(from) : undefined;
    if (!charge || message.kind === "gossip") return;
    if (table.isGone(from) || this.delays.mayRepeat(from, nowMs))
      yield send(from, { kind: "gossip", rumors: [charge] });
  }

  private *hear(rumor: Rumor, inSync: boolean, passOn: boolean, nowMs: number): Effects {
    const { table } = this;
    const isDoubtful = inSync || this.delays.isTransferring(rumor.member.id, nowMs);
    if (rumor.member.id === table.self.id) {
      if (table.refute(rumor)) this.prober.adjustHealth(1);
    } else if (isDoubtful && rumor.status === "dead" && isLive(table.status(rumor.member.id))) {
      // After a split each side holds the other dead, so the dead in a table get their chance to refute.
      // So does one whose bytes are arriving here.
      yield* table.learn({ ...rumor, status: "suspect" }, nowMs);
    } else yield* table.learn(rumor, nowMs, passOn);
  }

  /** Gossip may not bring a twin's fate to a member that only dials out, so it asks. */
  private *followTwins(nowMs: number): Effects {
    const { table } = this;
    yield* this.nameClaim.review(false, nowMs);
    if (table.ownsName) return;
    for (const { id } of sample(table.neighbors(), 1, this.random)) yield* this.syncer.catchUp(id, nowMs);
  }

  private *gossip(nowMs: number): Effects {
    if ((!this.table.hasNews && this.changed.size === 0) || nowMs < this.nextGossipMs) return;
    this.nextGossipMs = nowMs + this.tuning.periodMs / gossipsPerPeriod;
    if (this.changed.size > 0) yield* this.briefDialers();
    const listeners = this.table.neighbors().filter(({ address }) => address !== undefined);
    for (const { id } of sample(listeners, gossipFanOut, this.random)) {
      if (!this.table.hasNews || !this.delays.mayRepeat(id, nowMs)) continue;
      yield send(id, { kind: "gossip", rumors: this.table.takeNewsFor(id, rumorsPerGossip) });
    }
  }

  /** Members that only dial out cannot gossip with one another, so each is told of those that it could dial. */
  private *briefDialers(): Effects {
    const { table } = this;
    const dialers = [...table.contacts].filter((id) => table.onlyDials(id) && !table.isGone(id));
    const rumors = [...this.changed].flatMap((id) => table.rumorOf(id) ?? []);
    this.changed.clear();
    if (dialers.length > 0) yield send(dialers, { kind: "gossip", rumors });
  }
}
