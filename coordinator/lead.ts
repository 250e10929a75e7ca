import { markToken, withdrawalsBefore } from "../protocol/identity/withdrawals.ts";
import { randomToken } from "../protocol/member.ts";
import type { Policy } from "../protocol/messages.ts";
import type { Rounds } from "../protocol/rounds/rounds.ts";
import { PlainSumming } from "../protocol/rounds/summing.ts";
import { SecureSumming } from "../protocol/secure/summing.ts";
import type { Federation } from "../shared/federation.ts";
import { policyAmong } from "./election/withdrawal.ts";
import { type FederationParts, NetworkFederation } from "./federation.ts";
import type { CheckpointStore, Leadership, LeaderTerm } from "./leadership.ts";
import { Roster } from "./roster.ts";

export interface TrainerOptions {
  readonly signal: AbortSignal;
  readonly resume: Uint8Array | undefined;
  readonly onCheckpoint: (checkpoint: Uint8Array) => Promise<void>;
}

/** Runs a job to its outcome. Job, checkpoints and outcome are bytes that the network only carries. */
export type Trainer = (job: Uint8Array, federation: Federation, options: TrainerOptions) => Promise<Uint8Array>;

export interface LeaderParts
  extends Omit<FederationParts, "term" | "lineage" | "uses" | "isSearch" | "roster" | "policy" | "signal" | "summing"> {
  readonly rounds: Rounds;
  readonly leadership: Leadership;
  readonly checkpoints: CheckpointStore;
  readonly train: Trainer;
  /** The capabilities that a job uses, which every node must have from the first round on. */
  readonly usedBy: (job: Uint8Array) => readonly string[];
  /** Whether a job tries several models. */
  readonly searches?: (job: Uint8Array) => boolean;
  /** This member's own, which wins over the manifest's. */
  readonly policy: Policy | undefined;
  /** Told of the nodes as each term's leader sees them, for sums that go on after training. */
  readonly onFederation?: (federation: NetworkFederation) => void;
}

/** Trains whenever this member is the leader, and resolves with the outcome once it has committed one. */
export async function lead(parts: LeaderParts, signal: AbortSignal): Promise<Uint8Array> {
  for (;;) {
    const leaderTerm = await parts.leadership.acquire(signal);
    try {
      const outcome = leaderTerm.outcome ?? (await trainDuring(leaderTerm, parts));
      await leaderTerm.commit(outcome);
      return outcome;
    } catch (error) {
      if (signal.aborted || !leaderTerm.signal.aborted) throw error;
    }
  }
}

async function trainDuring(leaderTerm: LeaderTerm, parts: LeaderParts): Promise<Uint8Array> {
  const { term, manifest, signal } = leaderTerm;
  const saved = await parts.checkpoints.latest(leaderTerm);
  const lineage = saved?.lineage ?? markToken(randomToken(parts.peer.random), withdrawalsBefore(manifest.id));
  const roster = saved ? new Roster(saved.roster) : Roster.ofFounders(manifest.founders);
  const policy = policyAmong(manifest, parts.policy ?? manifest.policy);
  const summing = policy.secure
    ? new SecureSumming(parts.peer, parts.rounds, roster.nodes, policy.onLoss === "drop")
    : new PlainSumming(parts.peer, parts.rounds, parts.summaries.store);
  const job = { uses: parts.usedBy(manifest.job), isSearch: parts.searches?.(manifest.job) ?? false };
  const federation = new NetworkFederation({ ...parts, ...job, term, lineage, roster, policy, summing, signal });
  parts.onFederation?.(federation);
  let number = 0;
  return parts.train(manifest.job, federation, {
    signal,
    resume: saved?.training,
    onCheckpoint: (training) => {
      const stamp = { term, number: number++ };
      return parts.checkpoints.save({ charter: manifest.id, stamp, lineage, roster: roster.records, training });
    },
  });
}
