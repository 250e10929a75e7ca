import { z } from "zod";
import type { Withdrawals } from "../../protocol/identity/withdrawals.ts";
import { type Effects, type Machine, type PeerEvent, type Send, send } from "../../protocol/machine.ts";
import { peerIdSchema } from "../../protocol/member.ts";
import { count, type MessageOf, proposalSchema } from "../../protocol/messages.ts";
import type { Peer } from "../../protocol/peer.ts";
import type { Format } from "../../shared/formats/container.ts";
import { kinds } from "../../shared/formats/kinds.ts";
import type { FitState } from "./fit-state.ts";

/** What a voter must remember through a crash. */
const ballotSchema = z.strictObject({
  /** The latest term in which it voted, and for whom. */
  term: count,
  votedFor: peerIdSchema.optional(),
  proposal: proposalSchema.optional(),
});
export type Ballot = z.infer<typeof ballotSchema>;
export const ballotFormat: Format<Ballot> = { ...kinds.ballot, schema: ballotSchema };

/** The reply goes out only once the ballot is on disk. */
export type VoterEffect = { readonly kind: "store"; readonly ballot: Ballot; readonly reply?: Send };

/**
 * Votes once a term, so no term has two leaders. It also holds the last outcome proposed, and hands it over with its
 * vote, so all leaders announce the same one: this is the acceptor of single-decree Paxos.
 */
export class Voter implements Machine<never, VoterEffect> {
  private readonly view: Pick<Peer, "table" | "leaderView">;
  private readonly fitState: Pick<FitState, "manifest">;
  private readonly withdrawals: Withdrawals;
  private ballot: Ballot;

  /** The leader view must already have reached the ballot's terms. */
  constructor(view: Voter["view"], fitState: Voter["fitState"], ballot: Ballot, withdrawals: Withdrawals) {
    this.view = view;
    this.withdrawals = withdrawals;
    this.fitState = fitState;
    this.ballot = ballot;
  }

  *step(event: PeerEvent): Effects<VoterEffect> {
    const { proposal, ...vote } = this.ballot;
    if (proposal && !this.withdrawals.isCurrent(proposal.charter)) {
      this.ballot = vote;
      yield { kind: "store", ballot: vote };
    }
    if (event.kind !== "received") return;
    const { from, message } = event;
    const { leaderView } = this.view;
    if (message.kind === "canvass") {
      const { term, binding } = message;
      if (!this.favors(from, message)) return yield send(from, { kind: "banner" });
      if (!binding) return yield send(from, { kind: "vote", term, binding });
      this.ballot = { ...this.ballot, term, votedFor: from };
      const reply = send(from, { kind: "vote", term, binding, proposal: this.ballot.proposal });
      yield { kind: "store", ballot: this.ballot, reply };
    } else if (message.kind === "propose" && message.proposal.term === leaderView.term && from === leaderView.leader) {
      this.ballot = { ...this.ballot, proposal: message.proposal };
      yield { kind: "store", ballot: this.ballot, reply: send(from, { kind: "stored", term: leaderView.term }) };
    }
  }

  private favors(candidate: string, { term, binding, charter: manifest, jobDigest }: MessageOf<"canvass">): boolean {
    const { table, leaderView } = this.view;
    const held = this.fitState.manifest;
    // A job is founded once. The banner on the refusal leads the candidate to the manifest that it lacks.
    const outdated = held && (manifest === undefined ? jobDigest === held.jobDigest : manifest < held.term);
    if (outdated || !table.ownsName) return false;
    // A trial vote binds nobody and raises no term, so a member that is merely cut off cannot unseat a live leader.
    if (!binding) return term > leaderView.term && (leaderView.liveLeader ?? candidate) === candidate;
    return term === leaderView.term && (this.ballot.term < term || this.ballot.votedFor === candidate);
  }
}
