import { markToken, type Withdrawals } from "../../protocol/identity/withdrawals.ts";
import type { LeaderViewEvent } from "../../protocol/leader-view.ts";
import { type Effects, type Machine, notify, type PeerEvent, send } from "../../protocol/machine.ts";
import { type MemberInfo, nameOf, randomToken } from "../../protocol/member.ts";
import type { Manifest, MessageOf, Proposal } from "../../protocol/messages.ts";
import type { Peer } from "../../protocol/peer.ts";
import { listNames } from "../../shared/text.ts";
import type { FitState } from "./fit-state.ts";
import { rank, succession } from "./rank.ts";

/** What a member that was given the job's options needs to found a fit. */
export type Draft = Pick<Manifest, "job" | "jobDigest" | "policy">;

export interface ElectionWon {
  readonly kind: "won";
  readonly term: number;
  readonly manifest: Manifest;
  readonly proposal: Proposal | undefined;
}

export type CandidateEvent = { readonly kind: "stand"; readonly isCandidate: boolean };
export type CandidateEffect = LeaderViewEvent | ElectionWon;

interface Campaign {
  readonly term: number;
  readonly manifest: Manifest;
  /** The manifest that was held when it began. With none, the campaign founds its own. */
  readonly held: Manifest | undefined;
  readonly binding: boolean;
  readonly votes: Map<string, Proposal | undefined>;
  readonly untilMs: number;
  askedMs: number;
}

/** Each member in the succession gives the one before it this long. */
const staggerPeriods = 1.5;
const campaignPeriods = 3;

export const majorityOf = (count: number): number => Math.floor(count / 2) + 1;

type View = Pick<Peer, "table" | "leaderView" | "tuning" | "random">;

/** Stands for election when there is no live leader and its turn has come: first in a trial vote, then in a binding one. */
export class Candidate implements Machine<CandidateEvent, CandidateEffect> {
  private readonly view: View;
  private readonly fitState: Pick<FitState, "manifest">;
  private readonly draft: Draft | undefined;
  private readonly withdrawals: Withdrawals;
  private isCandidate = false;
  private campaign: Campaign | undefined;
  private turnMs: number | undefined;
  private told = "";

  constructor(view: View, fitState: Candidate["fitState"], draft: Draft | undefined, withdrawals: Withdrawals) {
    this.view = view;
    this.withdrawals = withdrawals;
    this.fitState = fitState;
    this.draft = draft;
  }

  *step(event: PeerEvent | CandidateEvent, nowMs: number): Effects<CandidateEffect> {
    const vote = event.kind === "received" && event.message.kind === "vote" ? event.message : undefined;
    if (event.kind === "stand") this.isCandidate = event.isCandidate;
    else if (event.kind !== "tick" && event.kind !== "memberChanged" && event.kind !== "leaderChanged" && !vote) return;

    const { table, leaderView } = this.view;
    if (!this.isCandidate || !table.ownsName || leaderView.liveLeader !== undefined) {
      this.campaign = undefined;
      this.turnMs = undefined;
    } else if (!this.campaign) yield* this.awaitTurn(event.kind === "tick", nowMs);
    else if (!this.isCurrent(this.campaign, nowMs)) yield* this.concede(this.campaign, nowMs);
    else if (vote && event.kind === "received") yield* this.count(this.campaign, event.from, vote, nowMs);
    else yield* this.canvass(this.campaign, nowMs);
  }

  private *awaitTurn(maySpeak: boolean, nowMs: number): Effects<CandidateEffect> {
    const { leaderView, tuning } = this.view;
    const held = this.fitState.manifest;
    const missing = held ? 0 : (this.draft?.policy.nodes ?? Number.POSITIVE_INFINITY) - this.nodeNames().length;
    if (missing > 0) {
      this.turnMs = undefined;
      const hint = this.withdrawals.count > 0 ? " If --nodes still counts a site that is withdrawn, lower it." : "";
      if (this.draft && maySpeak)
        yield* this.tell(`Waiting for ${missing} more node${missing === 1 ? "" : "s"}.${hint}`);
      return;
    }
    if (this.turnMs !== undefined && nowMs < this.turnMs) return;
    const term = leaderView.term + 1;
    const manifest = held ?? (this.draft && this.found(this.draft, term));
    if (!manifest) return;
    this.turnMs ??= nowMs + this.place(manifest) * staggerPeriods * tuning.periodMs;
    if (nowMs >= this.turnMs) yield* this.canvass(this.open({ term, manifest, held, binding: false }, nowMs), nowMs);
  }

  /** The voters are the electable nodes. A dedicated coordinator joins them where that makes their number odd. */
  private found(draft: Draft, term: number): Manifest {
    const ranked = rank(this.members());
    const namesOf = (role: string) => [
      ...new Set(ranked.flatMap((each) => (each.role === role ? nameOf(each.id) : []))),
    ];
    const nodes = namesOf("node");
    const voters = nodes.length % 2 === 0 ? [...namesOf("coordinator").slice(0, 1), ...nodes] : nodes;
    const id = markToken(randomToken(this.view.random), this.withdrawals.count);
    return { ...draft, id, term, founders: this.nodeNames(), voters };
  }

  /** One that was just revoked passes for alive until it has been silent for a while. */
  private members(): MemberInfo[] {
    const { table } = this.view;
    return [table.self, ...table.live().filter(({ id }) => !this.withdrawals.isRevoked(nameOf(id)))];
  }

  private nodeNames(): string[] {
    const nodes = this.members().filter(({ role, streams }) => role === "node" && !streams);
    return [...new Set(nodes.map(({ id }) => nameOf(id)))].sort();
  }

  private place({ voters }: Manifest): number {
    const { table } = this.view;
    return succession([table.self, ...table.live()], voters).indexOf(table.self);
  }

  private open(plan: Pick<Campaign, "term" | "manifest" | "held" | "binding">, nowMs: number): Campaign {
    const untilMs = nowMs + campaignPeriods * this.view.tuning.periodMs;
    this.campaign = { ...plan, votes: new Map(), untilMs, askedMs: Number.NEGATIVE_INFINITY };
    return this.campaign;
  }

  private isCurrent({ term, binding, held, untilMs }: Campaign, nowMs: number): boolean {
    return (
      nowMs < untilMs && held === this.fitState.manifest && this.view.leaderView.term <= (binding ? term : term - 1)
    );
  }

  private *canvass(campaign: Campaign, nowMs: number): Effects<CandidateEffect> {
    const { term, binding, manifest, held, votes } = campaign;
    if (nowMs - campaign.askedMs < this.view.tuning.retryMs) return;
    campaign.askedMs = nowMs;
    const undecided = liveIdsOf(
      this.view,
      manifest.voters.filter((name) => !votes.has(name)),
    );
    yield send(undecided, { kind: "canvass", term, binding, charter: held?.term, jobDigest: manifest.jobDigest });
  }

  private *count(campaign: Campaign, from: string, vote: MessageOf<"vote">, nowMs: number): Effects<CandidateEffect> {
    const { term, binding, manifest, held, votes } = campaign;
    if (vote.term !== term || vote.binding !== binding || !manifest.voters.includes(nameOf(from))) return;
    votes.set(nameOf(from), vote.proposal?.charter === manifest.id ? vote.proposal : undefined);
    // Two founders may count different voters, whose majorities need not meet. So founding takes them all.
    if (votes.size < (held ? majorityOf(manifest.voters.length) : manifest.voters.length)) return;
    if (!binding) {
      this.open({ ...campaign, binding: true }, nowMs);
      // The canvass follows on `leaderChanged`, by when the banner shows the new term.
      return yield { kind: "term", term };
    }
    this.isCandidate = false;
    this.campaign = undefined;
    this.turnMs = undefined;
    this.told = "";
    const [proposal] = [...votes.values()].flatMap((each) => each ?? []).sort((a, b) => b.term - a.term);
    yield { kind: "won", term, manifest, proposal };
  }

  private *concede({ manifest, votes, untilMs }: Campaign, nowMs: number): Effects {
    const { tuning, random } = this.view;
    this.campaign = undefined;
    this.turnMs = nowMs + (this.place(manifest) + random()) * staggerPeriods * tuning.periodMs;
    const silent = manifest.voters.filter((name) => !votes.has(name));
    if (nowMs >= untilMs)
      yield* this.tell(`Waiting for enough voters to elect a coordinator; missing: ${listNames(silent)}.`);
  }

  private *tell(message: string): Effects {
    if (message !== this.told) yield notify({ event: "waiting", message });
    this.told = message;
  }
}

/** The live members, this one included, that bear these names. */
export function liveIdsOf({ table }: Pick<Peer, "table">, names: readonly string[]): string[] {
  const wanted = new Set(names);
  return [table.self, ...table.live()].flatMap(({ id }) => (wanted.has(nameOf(id)) ? id : []));
}
