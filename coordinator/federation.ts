import { needsAmong, tellsOfLack, usedByQuery } from "../protocol/capabilities.ts";
import { commonVersion, nameOf } from "../protocol/member.ts";
import type { Failure, OfferedShard, Stamp, Verdict } from "../protocol/messages.ts";
import type { Rounds } from "../protocol/rounds/rounds.ts";
import type { Summaries } from "../protocol/summaries/exchange.ts";
import { GaussipError } from "../shared/errors.ts";
import type { Cohort, Federation, ShardInfo, Sum } from "../shared/federation.ts";
import { dryRunOf, holdoutOf, isKept, isPrivate } from "../shared/queries/index.ts";
import type { PrivateQuery, Query } from "../shared/queries/kind.ts";
import { listNames } from "../shared/text.ts";
import { Quorum, type QuorumParts } from "./quorum.ts";
import { type AnswerAsStandIn, StandIns } from "./stand-ins.ts";

export interface FederationParts extends QuorumParts {
  readonly term: number;
  readonly lineage: string;
  /** The capabilities that the job uses. */
  readonly uses: readonly string[];
  /** The job tries several models, and so can do without any one of them. */
  readonly isSearch: boolean;
  readonly rounds: Pick<Rounds, "meetChildren">;
  readonly summaries: Summaries;
  readonly answerAsStandIn: AnswerAsStandIn;
}

/** No model is made without those of these that its job asks. */
const trainingQueries = "levels moments extent statistics cells summary gradient local-fit".split(" ");

/** The nodes as one leader sees them for one term. It holds the policy on loss; `summing` does the sums. */
export class NetworkFederation implements Federation {
  private readonly parts: FederationParts;
  private readonly quorum: Quorum;
  private readonly standIns: StandIns | undefined;
  private rounds = 0;
  private accepted: Stamp | undefined;
  private lastCohort = "";

  constructor(parts: FederationParts) {
    const { peer, summaries, lineage, answerAsStandIn, policy } = parts;
    this.parts = parts;
    this.quorum = new Quorum(parts);
    if (policy.onLoss === "stand-in") this.standIns = new StandIns(peer, summaries, lineage, answerAsStandIn);
  }

  async shards(): Promise<readonly ShardInfo[]> {
    const { peer, children, rounds, signal } = this.parts;
    const present = await this.quorum.call();
    await rounds.meetChildren(signal);
    return present.map((shard) => {
      const child = children.sources.get(shard.id)?.child;
      return child === undefined ? shard : peer.links.capabilities.withLacks(shard, child);
    });
  }

  async sum(query: Query): Promise<Sum> {
    const { term, lineage, policy, summing, roster, signal } = this.parts;
    const mayStandIn = this.standIns && isKept(query);
    for (;;) {
      const asked = await this.quorum.call();
      if (isPrivate(query) && !policy.secure && !(await this.allAgree(query, asked))) continue;
      const round = ++this.rounds;
      const request = {
        round: { term, number: round },
        query,
        cohort: asked.map(({ id }) => id),
        timeoutMs: policy.roundTimeoutMs,
        keep: mayStandIn ? { lineage, replicas: policy.replicas } : undefined,
        accepted: this.accepted,
        ...this.needsOf(query),
      };
      const { sum, counted, failures, shardRows } = await summing.sum(request, signal);
      const ids = new Set(counted);
      const live = asked.filter(({ id }) => ids.has(id));
      if (!this.suffices(live, asked, failures, this.isOptional(query)) || !sum) continue;

      const lost = roster.enroll(live).map(({ id }) => id);
      this.quorum.noteLost(lost);
      const standIns = (await this.standIns?.add(lost, query, sum, signal)) ?? [];
      const dropped = lost.filter((id) => !standIns.includes(id)).sort();
      const cohort = { live: live.map(({ id }) => id), standIns, dropped };
      this.report(cohort, live);
      return { total: sum.total(), cohort, shardRows, round };
    }
  }

  /** Once training is over: the sum of whichever shards are here and willing, with no wait and no stand-in. */
  async sumOfWilling(query: Query, signal: AbortSignal): Promise<Verdict> {
    const { term, policy, summing, children, roster } = this.parts;
    const offered = [...children.sources.values()].map(({ shard }) => shard);
    let cohort = offered.flatMap((shard) => (roster.knows(shard) && !roster.hasChanged(shard) ? shard.id : [])).sort();
    let reason: Verdict = { code: "network", message: "Too few nodes are here to answer." };
    // A secure sum that loses a node on its way may have to be taken again among the rest.
    while (cohort.length > 0) {
      const round = { term, number: ++this.rounds };
      const { sum, counted, failures } = await summing.sum(
        { round, query, cohort, timeoutMs: policy.roundTimeoutMs, ...this.needsOf(query) },
        signal,
      );
      if (sum && counted.length > 0) return { total: sum.total(), shards: counted.toSorted() };
      const refusal = failures.find(({ cause }) => cause !== "gone");
      if (refusal) reason = { code: refusal.cause === "refused" ? "refused" : "network", message: refusal.message };
      const rest = cohort.filter((id) => !failures.some(({ shards }) => shards.includes(id)));
      cohort = rest.length < cohort.length ? rest : [];
    }
    return reason;
  }

  /** Every site agrees to a private release before any pays for it. A secure sum has a phase of its own for that. */
  private async allAgree(query: PrivateQuery, asked: readonly OfferedShard[]): Promise<boolean> {
    const { peer, term, policy, summing, signal } = this.parts;
    const cohort = asked.map(({ id }) => id);
    const only = cohort.filter((id) => this.takesDryRun(id));
    const unasked = cohort.filter((id) => !only.includes(id));
    if (unasked.length > 0) {
      peer.warn(
        `${listNames(unasked)} cannot agree beforehand, for an earlier release of gaussip runs there or on the way. A refusal there comes after the other sites have spent their ε.`,
      );
    }
    const round = { term, number: ++this.rounds };
    const { failures } = await summing.sum(
      { round, query: dryRunOf(query), cohort, only, timeoutMs: policy.roundTimeoutMs, ...this.needsOf(query) },
      signal,
    );
    const failed = new Set(failures.flatMap(({ shards }) => shards));
    // Whoever failed without ending the fit is no longer on offer, so the rest are asked again without it.
    return (
      this.suffices(
        asked.filter(({ id }) => !failed.has(id)),
        asked,
        failures,
      ) && failed.size === 0
    );
  }

  /** Version 1 would reject the message, be it at the node or at a relay. */
  private takesDryRun(shard: string): boolean {
    const { peer, children } = this.parts;
    const source = children.sources.get(shard);
    if (!source || commonVersion(source.child) === 1) return false;
    const isLater = (name: string) => peer.table.live().some(({ id }) => nameOf(id) === name && commonVersion(id) > 1);
    return source.shard.node === nameOf(source.child) || [source.shard.node, ...children.relays].every(isLater);
  }

  /** Absent where nothing stands in, so that training takes no sum for that alone. */
  get accept(): Federation["accept"] {
    return this.standIns && ((round) => this.keep(round));
  }

  /** Under any other policy, a lost node is given up or is waited for at once. */
  get awaitReturn(): Federation["awaitReturn"] {
    return this.standIns && ((lost, mostSeconds) => this.quorum.awaitReturn(lost, 1000 * mostSeconds));
  }

  /** Version 1 does not take the key, even with no value. */
  private needsOf(query: Query): { needs?: string[] } {
    const needs = needsAmong([...this.parts.uses, ...usedByQuery(query)]);
    return needs.length > 0 ? { needs } : {};
  }

  private async keep(round: number): Promise<void> {
    this.accepted = { term: this.parts.term, number: round };
    await this.parts.summaries.store.accept(this.accepted);
  }

  /** Whether the fit can do without this sum: one that informs or scores, or a search's trial on some of the rows. */
  private isOptional(query: Query & { readonly fraction?: number }): boolean {
    if (isPrivate(query)) return false;
    const isTrial = this.parts.isSearch && (holdoutOf(query) !== undefined || (query.fraction ?? 1) < 1);
    return isTrial || !trainingQueries.includes(query.kind);
  }

  /** False if the round must be run again when more nodes are here. Throws if waiting would not help. */
  private suffices(
    live: readonly OfferedShard[],
    asked: readonly OfferedShard[],
    failures: readonly Failure[],
    isOptional = false,
  ): boolean {
    const { peer, roster, tellChildren } = this.parts;
    const ordered = failures.toSorted((a, b) => (a.shards[0] < b.shards[0] ? -1 : 1));
    let declined: GaussipError | undefined;
    for (const { shards, cause, message } of ordered) {
      if (cause === "input" || cause === "refused") {
        // A newcomer's mistake is its own, and must not cost the others their fit.
        if (asked.some((shard) => shards.includes(shard.id) && roster.knows(shard)))
          throw new GaussipError(cause, message);
        if (isOptional && (cause === "refused" || tellsOfLack(message))) {
          declined ??= new GaussipError(cause, message);
          peer.warn(`${message} It stays, and joins the first sum that it answers.`);
          continue;
        }
        for (const shard of shards) tellChildren({ kind: "refuse", shard, code: cause, message });
      }
      if (cause !== "numerical" && cause !== "gone") peer.warn(message);
    }
    const breakdown = ordered.find(({ cause }) => cause === "numerical");
    if (breakdown) throw new GaussipError("numerical", breakdown.message);

    const shortfall = this.quorum.shortfall(live);
    // Whoever declined is still on offer, so the same round would be run for ever.
    if (shortfall !== undefined && declined) throw declined;
    const lasting = ordered.find(({ cause }) => cause === "late" || cause === "invalid");
    if (shortfall === undefined || !lasting) return shortfall === undefined;
    const code = lasting.cause === "late" ? "network" : "protocol";
    throw new GaussipError(code, `${lasting.message} The fit cannot go on: ${shortfall}.`);
  }

  private report(cohort: Cohort, live: readonly OfferedShard[]): void {
    const { peer } = this.parts;
    const key = JSON.stringify(cohort);
    if (key === this.lastCohort) return;
    this.lastCohort = key;
    peer.notice({ event: "cohort", ...cohort });
    const advice = this.quorum.onRevoked([...cohort.standIns, ...cohort.dropped]);
    if (advice) peer.warn(`The model still draws on what the lost nodes gave${advice}.`);
    const copies = new Map<string, number>();
    for (const { fingerprint } of live) copies.set(fingerprint, (copies.get(fingerprint) ?? 0) + 1);
    const alike = live.flatMap(({ id, fingerprint }) => (fingerprint && copies.get(fingerprint) !== 1 ? id : []));
    if (alike.length > 0) peer.warn(`${listNames(alike)} hold identical files, and each copy counts.`);
  }
}
