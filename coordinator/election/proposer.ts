import { type Effects, type Machine, type PeerEvent, send } from "../../protocol/machine.ts";
import { nameOf } from "../../protocol/member.ts";
import type { Manifest, MessageOf } from "../../protocol/messages.ts";
import type { Peer } from "../../protocol/peer.ts";
import { liveIdsOf, majorityOf } from "./candidate.ts";

export type ProposerEvent = {
  readonly kind: "propose";
  readonly manifest: Manifest;
  readonly message: MessageOf<"propose">;
};

/** Puts a finished fit to the voters before it is announced. */
export class Proposer implements Machine<ProposerEvent> {
  private readonly view: Pick<Peer, "table" | "leaderView" | "tuning">;
  private motion: (ProposerEvent & { readonly storedBy: Set<string>; askedMs: number }) | undefined;

  constructor(view: Proposer["view"]) {
    this.view = view;
  }

  get hasMajority(): boolean {
    return !!this.motion && this.motion.storedBy.size >= majorityOf(this.motion.manifest.voters.length);
  }

  /**
   * A majority of the voters has it. Or else most voters are dead, the rest have it, and a quorum of nodes is on this
   * side: a fit should not be lost for want of voters that it never needed.
   */
  isCarried(minNodes: number): boolean {
    if (!this.motion) return false;
    if (this.hasMajority) return true;
    const { manifest, storedBy } = this.motion;
    const { table } = this.view;
    const nodes = [table.self, ...table.live()].filter(
      ({ id, role }) => role === "node" && table.status(id) === "alive",
    );
    return nodes.length >= minNodes && liveIdsOf(this.view, manifest.voters).every((id) => storedBy.has(nameOf(id)));
  }

  *step(event: PeerEvent | ProposerEvent, nowMs: number): Effects {
    if (event.kind === "propose") this.motion = { ...event, storedBy: new Set(), askedMs: Number.NEGATIVE_INFINITY };
    const { motion } = this;
    if (!motion || !this.view.leaderView.leads(motion.message.proposal.term)) return;
    const { manifest, message, storedBy } = motion;
    if (event.kind === "received" && event.message.kind === "stored" && event.message.term === message.proposal.term) {
      if (manifest.voters.includes(nameOf(event.from))) storedBy.add(nameOf(event.from));
    } else if (nowMs - motion.askedMs >= this.view.tuning.periodMs) {
      motion.askedMs = nowMs;
      yield send(
        liveIdsOf(
          this.view,
          manifest.voters.filter((name) => !storedBy.has(name)),
        ),
        message,
      );
    }
  }
}
