import { needsAmong, usedByQuery } from "../protocol/capabilities.ts";
import type { Failure, OfferedShard, Stamp, Verdict } from "../protocol/messages.ts";
import type { Summaries } from "../protocol/summaries/exchange.ts";
import { GaussipError } from "../shared/errors.ts";
import type { Cohort, Federation, ShardInfo, Sum } from "../shared/federation.ts";
import { isKept } from "../shared/queries/index.ts";
import type { Query } from "../shared/queries/kind.ts";
import { listNames } from "../shared/text.ts";
import { Quorum, type QuorumParts } from "./quorum.ts";
import { type AnswerAsStandIn, StandIns } from "./stand-ins.ts";

export interface FederationParts extends QuorumParts {
  readonly term: number;
  readonly lineage: string;
  /** The capabilities that the job uses. */
  readonly uses: readonly string[];
  readonly summaries: Summaries;
  readonly answerAsStandIn: AnswerAsStandIn;
}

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

  shards(): Promise<readonly ShardInfo[]> {
    return this.quorum.call();
  }

  async sum(query: Query): Promise<Sum> {
    const { term, lineage, policy, summing, roster, signal } = this.parts;
    const mayStandIn = this.standIns && isKept(query);
    for (;;) {
      const asked = await this.quorum.call();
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
      if (!this.suffices(live, asked, failures) || !sum) continue;

      const lost = roster.enroll(live).map(({ id }) => id);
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

  /** Absent where nothing stands in, so that training takes no sum for that alone. */
  get accept(): Federation["accept"] {
    return this.standIns && ((round) => this.keep(round));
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

  /** False if the round must be run again when more nodes are here. Throws if waiting would not help. */
  private suffices(
    live: readonly OfferedShard[],
    asked: readonly OfferedShard[],
    failures: readonly Failure[],
  ): boolean {
    const { peer, roster, tellChildren } = this.parts;
    const ordered = failures.toSorted((a, b) => (a.shards[0] < b.shards[0] ? -1 : 1));
    for (const { shards, cause, message } of ordered) {
      if (cause === "input" || cause === "refused") {
        // A newcomer's mistake is its own, and must not cost the others their fit.
        if (asked.some((shard) => shards.includes(shard.id) && roster.knows(shard)))
          throw new GaussipError(cause, message);
        for (const shard of shards) tellChildren({ kind: "refuse", shard, code: cause, message });
      }
      if (cause !== "numerical" && cause !== "gone") peer.warn(message);
    }
    const breakdown = ordered.find(({ cause }) => cause === "numerical");
    if (breakdown) throw new GaussipError("numerical", breakdown.message);

    const shortfall = this.quorum.shortfall(live);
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
    const copies = new Map<string, number>();
    for (const { fingerprint } of live) copies.set(fingerprint, (copies.get(fingerprint) ?? 0) + 1);
    const alike = live.flatMap(({ id, fingerprint }) => (fingerprint && copies.get(fingerprint) !== 1 ? id : []));
    if (alike.length > 0) peer.warn(`${listNames(alike)} hold identical files, and each copy counts.`);
  }
}
