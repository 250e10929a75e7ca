import { type LeaderParts, lead } from "../coordinator/lead.ts";
import { relayRounds } from "../coordinator/relay.ts";
import { NotSaved } from "../io/files.ts";
import { type Serving, type SiteSettings, serveShards } from "../node-agent/serve.ts";
import { type EndWatch, watchForEnding } from "../protocol/ending.ts";
import { nameOf } from "../protocol/member.ts";
import type { Ending } from "../protocol/messages.ts";
import type { Peer } from "../protocol/peer.ts";
import { Rounds } from "../protocol/rounds/rounds.ts";
import { exchangeSummaries } from "../protocol/summaries/exchange.ts";
import type { SummaryStore } from "../protocol/summaries/store.ts";
import { silenceMs } from "../protocol/tuning.ts";
import { WrongJobGuard } from "../protocol/wrong-job.ts";
import { GaussipError } from "../shared/errors.ts";

/** A node has a site, a coordinator can lead, an electable node has both, and a relay has neither. */
export interface ParticipantParts {
  readonly summaries: SummaryStore;
  readonly site?: SiteSettings | undefined;
  readonly leader?: Omit<LeaderParts, "peer" | "children" | "tellChildren" | "rounds" | "summaries"> | undefined;
}

/** One member's part in a job with rounds, from joining to the end. It touches the world only through its peer and its parts. */
export class Participant {
  private readonly peer: Peer;
  private readonly endWatch: EndWatch;
  private readonly rounds: Rounds;
  private readonly serving: Serving | undefined;
  private readonly leaderParts: LeaderParts | undefined;

  constructor(peer: Peer, { summaries: store, site, leader }: ParticipantParts) {
    const summaries = exchangeSummaries(peer, store);
    const rounds = new Rounds(peer);
    const { children, tellChildren } = rounds;
    this.peer = peer;
    this.endWatch = watchForEnding(peer);
    this.rounds = rounds;
    this.serving = site && serveShards(peer, summaries, site);
    this.leaderParts = leader && { ...leader, peer, children, tellChildren, rounds, summaries };
    peer.add(new WrongJobGuard(peer, leader?.policy?.secure ?? false), {});
    if (peer.table.self.role === "relay") relayRounds(peer, rounds, store);
  }

  get checkpoints(): LeaderParts["checkpoints"] | undefined {
    return this.leaderParts?.checkpoints;
  }

  /**
   * `keep` gets the outcome, if this member asked for it, before anybody else is told. The peer is left running.
   * The result is the model's hash: as `hashIn` finds it in the outcome, or as this member was told.
   */
  async run(
    signal: AbortSignal,
    keep: (outcome: Uint8Array) => Promise<void>,
    hashIn?: (outcome: Uint8Array) => string,
  ): Promise<string | undefined> {
    try {
      let ending = await this.awaitEnding(signal);
      try {
        const outcome = "outcome" in ending ? ending.outcome : undefined;
        if (outcome) ending = { outcome, model: hashIn?.(outcome) };
        if (outcome) await keep(outcome);
      } catch (error) {
        // The nodes must not take the fit for finished while its model is nowhere.
        if (error instanceof NotSaved && this.isSoleKeeper()) await this.announceFailure(error, false);
        else await this.passOn(ending);
        throw error;
      }
      await this.passOn(ending);
      if ("code" in ending) throw new GaussipError(ending.code, ending.message);
      return ending.model;
    } catch (error) {
      // What came back over the network is only the public part of this node's own error.
      throw signal.aborted ? signal.reason : (this.serving?.fault ?? error);
    }
  }

  private isSoleKeeper(): boolean {
    const { table, leaderView } = this.peer;
    if (!leaderView.leads() || this.leaderParts?.leadership.publishesOutcome) return false;
    return !table.live().some(({ role, wantsModel }) => wantsModel && role !== "relay");
  }

  private async awaitEnding(signal: AbortSignal): Promise<Ending> {
    const decided = new AbortController();
    const meanwhile = AbortSignal.any([signal, decided.signal]);
    const endings = [this.endWatch.heard(meanwhile), this.watchLeader(meanwhile)];
    if (this.leaderParts) endings.push(lead(this.leaderParts, meanwhile).then((outcome) => ({ outcome })));
    try {
      return await Promise.race(endings).finally(() => decided.abort());
    } catch (error) {
      await this.announceFailure(error, signal.aborted);
      throw error;
    }
  }

  private async watchLeader(signal: AbortSignal): Promise<never> {
    const { peer } = this;
    const isLed = () => peer.leaderView.liveLeader !== undefined;
    const seconds = peer.tuning.patienceMs / 1000;
    await peer.awaitStart(isLed, signal);
    for (;;) {
      await peer.until(() => !isLed(), { signal });
      // After a withdrawal, the leader is elected again at once.
      if (await peer.until(isLed, { timeoutMs: peer.tuning.retryMs, signal })) continue;
      peer.notice({ event: "waiting", message: `There is no coordinator. Waiting up to ${seconds} s for one.` });
      if (await peer.until(isLed, { timeoutMs: peer.tuning.patienceMs, signal })) continue;
      throw new GaussipError("network", `Lost the coordinator, and none returned within ${seconds} s (--patience).`);
    }
  }

  /** A leader's failure ends the fit for all, unless it is the leader's own and the fit can go on without it. */
  private async announceFailure(error: unknown, interrupted: boolean): Promise<void> {
    const { peer } = this;
    const known = !interrupted && error instanceof GaussipError ? error : undefined;
    const isOwn = !known || known.code === "system";
    if (peer.signal.aborted || !peer.leaderView.leads() || (isOwn && this.leaderParts?.leadership.outlivesMember))
      return;
    const fate = interrupted ? "was stopped" : "met an internal error";
    const message = known?.publicMessage ?? `The leader, ${nameOf(peer.table.self.id)}, ${fate} before the fit ended.`;
    await this.endWatch.announce({ code: known?.code ?? "network", message }, () => this.everybody());
  }

  /** The leader tells everybody and a relay its children. If the leader dies in the telling, its successors finish. */
  private async passOn(ending: Ending): Promise<void> {
    const { peer, endWatch } = this;
    const { leader } = peer.leaderView;
    if (!this.leaderParts) return endWatch.announce(ending, () => this.rounds.children.ids);
    if (leader !== undefined && !peer.leaderView.leads()) {
      await peer.until(() => peer.table.isGone(leader), { timeoutMs: 2 * silenceMs(peer.tuning) });
      if (peer.table.status(leader) === "left") return;
    }
    await endWatch.announce(ending, () => this.everybody());
  }

  private everybody(): string[] {
    return [...new Set([...this.rounds.children.ids, ...this.peer.table.reachable().map(({ id }) => id)])];
  }
}
