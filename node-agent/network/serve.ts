import { nameOf } from "../../protocol/member.ts";
import { type Ask, compareStamps, type Failure } from "../../protocol/messages.ts";
import type { Peer } from "../../protocol/peer.ts";
import { respond } from "../../protocol/rounds/responder.ts";
import { Uplink } from "../../protocol/rounds/uplink.ts";
import { replicaHolders, type Summaries } from "../../protocol/summaries/exchange.ts";
import { GaussipError } from "../../shared/errors.ts";
import type { ShardHost } from "../../shared/federation.ts";
import { checkCohort } from "../policy/cohort.ts";
import type { SitePolicy } from "../policy/rules.ts";

export interface Serving {
  /** The error, in full, whose public part this node has reported. */
  readonly fault: unknown;
}

export interface Terms {
  /** Overrides the job's. */
  readonly replicas?: number | undefined;
  readonly sitePolicy?: SitePolicy | undefined;
}

/** Offers a host's shards, answers rounds from them, and has their summaries copied. */
export function serveShards(
  peer: Peer,
  host: ShardHost,
  summaries: Summaries,
  { replicas, sitePolicy }: Terms,
): Serving {
  const node = nameOf(peer.table.self.id);
  const serving: { fault: unknown } = { fault: undefined };
  const offered = () =>
    host.shards.map(({ id, fingerprint, columns, lengthscales }) => ({
      id,
      fingerprint,
      node,
      columns: [...columns],
      lengthscales,
    }));
  peer.add(new Uplink(peer.table, peer.reign, peer.tuning, () => ({ shards: offered(), relays: [] })), {});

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

  respond(peer, async (ask, deliver, signal) => {
    peer.spawn(replicate(ask));
    const { round, query, keep } = ask;
    const cohort = new Set(ask.cohort);
    const failures: Failure[] = [];
    for (const { id } of host.shards.filter((shard) => cohort.has(shard.id))) {
      let reply: Float64Array;
      try {
        if (sitePolicy) checkCohort(sitePolicy, node, ask.cohort);
        reply = await host.answer(id, query, signal);
      } catch (error) {
        signal.throwIfAborted();
        // A shard that has moved to another worker is missed by the round, and asked for there.
        if (!host.shards.some((shard) => shard.id === id)) continue;
        const failure = failureOf(error, node, id);
        if (failure.cause !== "numerical") serving.fault = inFull(error, node);
        failures.push(failure);
        continue;
      }
      if (keep && replicaHolders(peer, copies).length > 0) {
        peer.spawn(summaries.store.stage({ tag: { lineage: keep.lineage, round, shards: [id] }, query, reply }));
      }
      deliver([id], reply);
    }
    return failures;
  });
  return serving;
}

/** Only an error's public message leaves the node, and nothing of a bug's, which could quote anything. */
function failureOf(error: unknown, node: string, shard: string): Failure {
  const known = error instanceof GaussipError ? error : undefined;
  const code = known?.code;
  const cause = code === "numerical" || code === "input" || code === "refused" ? code : "system";
  return {
    shards: [shard],
    cause,
    message: `Node ${node}: ${known?.publicMessage ?? "an internal error; see its log."}`,
  };
}

const inFull = (error: unknown, node: string): unknown =>
  error instanceof GaussipError
    ? new GaussipError(error.code, `Node ${node}: ${error.message}`, { cause: error })
    : error;
