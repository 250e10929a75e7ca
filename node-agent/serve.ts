import { randomBytes } from "node:crypto";
import { nameOf } from "../protocol/member.ts";
import { type AnyAsk, type Ask, compareStamps, type Failure, type MessageOf } from "../protocol/messages.ts";
import type { Peer } from "../protocol/peer.ts";
import { type Deliver, respond } from "../protocol/rounds/responder.ts";
import { Uplink } from "../protocol/rounds/uplink.ts";
import type { CohortPin } from "../protocol/secure/checks.ts";
import { defaultRules, type SiteRules } from "../protocol/secure/rules.ts";
import { Site, type SiteParts } from "../protocol/secure/site.ts";
import { replicaHolders, type Summaries } from "../protocol/summaries/exchange.ts";
import { rememberLast } from "../shared/caches.ts";
import { GaussipError } from "../shared/errors.ts";
import type { ShardHost } from "../shared/federation.ts";
import { addScaled } from "../shared/numerics/vectors.ts";
import { isDryRun } from "../shared/queries/index.ts";
import { checkCohort } from "./policy/cohort.ts";
import type { SitePolicy } from "./policy/rules.ts";

export interface Serving {
  /** The error, in full, whose public part this node has reported. */
  readonly fault: unknown;
}

/** The same for all of a member's jobs, as the host is, so that a site's limits hold across them. */
export interface SiteSettings {
  readonly host: ShardHost;
  readonly pin: CohortPin;
  /** Overrides the job's. */
  readonly replicas?: number | undefined;
  readonly sitePolicy?: SitePolicy | undefined;
  readonly rules?: SiteRules | undefined;
}

/** Offers a host's shards, answers rounds from them, and has their summaries copied. */
export function serveShards(
  peer: Peer,
  summaries: Summaries,
  { host, pin, replicas, sitePolicy, rules = defaultRules }: SiteSettings,
): Serving {
  const node = nameOf(peer.table.self.id);
  const serving: { fault: unknown } = { fault: undefined };
  // The rounds left fall with every answer. Each leader is told once, or every round would bring a new offer.
  const allowancesFor = rememberLast((_leader: string) => new Map(host.shards.map(({ id, allows }) => [id, allows])));
  const allowanceOf = (id: string) => {
    const allows = allowancesFor(`${peer.leaderView.term} ${peer.leaderView.leader}`).get(id);
    return allows && { allows };
  };
  const offered = () =>
    host.shards.map(({ id, fingerprint, columns, lengthscales, maxInducing }) => ({
      id,
      fingerprint,
      node,
      columns: [...columns],
      lengthscales,
      maxInducing,
      ...allowanceOf(id),
    }));
  peer.add(new Uplink(peer.table, peer.leaderView, peer.tuning, () => ({ shards: offered(), relays: [] })), {});

  let copies = 0;
  let accepted: Ask["accepted"];
  async function replicate(ask: Ask): Promise<void> {
    if (ask.keep) copies = replicas ?? ask.keep.replicas;
    if (copies === 0 || compareStamps(ask.accepted, accepted) <= 0) return;
    accepted = ask.accepted;
    await summaries.store.accept(accepted);
    summaries.replicate(
      host.shards.map(({ id }) => id),
      copies,
    );
  }

  function fail(error: unknown, shards: string[], signal: AbortSignal): Failure {
    signal.throwIfAborted();
    const failure = failureOf(error, node, shards);
    if (failure.cause !== "numerical") serving.fault = inFull(error, node);
    return failure;
  }

  /** What a dry run has reserved of the budget is kept until the next round has been answered, or the job ends. */
  let agreement = new AbortController();
  async function answerOrAgree(ask: Ask, deliver: Deliver, signal: AbortSignal): Promise<Failure[]> {
    const earlier = agreement;
    if (!isDryRun(ask.query)) return answerPlainly(ask, deliver, signal).finally(() => earlier.abort());
    earlier.abort();
    agreement = new AbortController();
    return answerPlainly(ask, deliver, agreement.signal);
  }

  async function answerPlainly(ask: Ask, deliver: Deliver, signal: AbortSignal): Promise<Failure[]> {
    peer.spawn(replicate(ask));
    const { round, query, keep } = ask;
    const failures: Failure[] = [];
    for (const id of askedOf(host, ask)) {
      let reply: Float64Array;
      try {
        if (sitePolicy) checkCohort(sitePolicy, node, ask.cohort);
        reply = await host.answer(id, query, signal);
      } catch (error) {
        // A shard that has moved to another worker is missed by the round, and asked for there.
        if (!host.shards.some((shard) => shard.id === id)) continue;
        failures.push(fail(error, [id], signal));
        continue;
      }
      if (keep && replicaHolders(peer, copies).length > 0) {
        peer.spawn(summaries.store.stage({ tag: { lineage: keep.lineage, round, shards: [id] }, query, reply }));
      }
      deliver({ kind: "part", round, shards: [id], values: reply });
    }
    return failures;
  }

  const site = siteOf(host, { name: node, rules, pin, job: peer.job });
  async function answerSecurely(
    ask: MessageOf<"secureAsk">,
    deliver: Deliver,
    signal: AbortSignal,
  ): Promise<Failure[]> {
    const shards = host.shards.map(({ id }) => id);
    try {
      const reply = await site.take(ask.step);
      if (reply) deliver({ kind: "securePart", round: ask.round, shards, reply });
      return [];
    } catch (error) {
      return [fail(error, shards, signal)];
    }
  }

  peer.signal.addEventListener("abort", () => {
    agreement.abort();
    site.abandon();
  });
  respond(peer, (ask, ...rest) => {
    serving.fault = undefined; // The job has gone on without what was refused.
    return ask.kind === "ask" ? answerOrAgree(ask, ...rest) : answerSecurely(ask, ...rest);
  });
  return serving;
}

/** All of a node's shards are one site, and are added up before they are masked. */
const siteOf = (host: ShardHost, parts: Pick<SiteParts, "name" | "rules" | "pin" | "job">): Site =>
  new Site({
    ...parts,
    secrets: randomBytes,
    startsEarly: true,
    async answer(query, concealment, signal) {
      const replies = await Promise.all(host.shards.map(({ id }) => host.answer(id, query, signal, concealment)));
      return replies.reduce((total, next) => addScaled(total, next));
    },
  });

function askedOf(host: ShardHost, ask: AnyAsk): string[] {
  const cohort = new Set(ask.cohort);
  return host.shards.map(({ id }) => id).filter((id) => cohort.has(id));
}

/** Only an error's public message leaves the node, and nothing of a bug's, which could quote anything. */
function failureOf(error: unknown, node: string, shards: string[]): Failure {
  const known = error instanceof GaussipError ? error : undefined;
  const code = known?.code;
  const cause = code === "numerical" || code === "input" || code === "refused" ? code : "system";
  return {
    shards,
    cause,
    message: `Node ${node}: ${known?.publicMessage ?? "an internal error; see its log."}`,
  };
}

const inFull = (error: unknown, node: string): unknown =>
  error instanceof GaussipError
    ? new GaussipError(error.code, `Node ${node}: ${error.message}`, { cause: error })
    : error;
