import { Withdrawals } from "../../protocol/identity/withdrawals.ts";
import { nameOf } from "../../protocol/member.ts";
import type { Manifest, SavedCheckpoint } from "../../protocol/messages.ts";
import type { Peer } from "../../protocol/peer.ts";
import { getRecord, manifestFormat, putRecord, savedCheckpointFormat } from "../../protocol/state/formats.ts";
import type { BlobStore } from "../../protocol/state/store.ts";
import { copyPauseMs, silenceMs } from "../../protocol/tuning.ts";
import { GaussipError, inputError } from "../../shared/errors.ts";
import type { Format } from "../../shared/formats/container.ts";
import { type CheckpointStore, howToStartAfresh, type Leadership, type LeaderTerm } from "../leadership.ts";
import {
  Candidate,
  type CandidateEffect,
  type CandidateEvent,
  type Draft,
  type ElectionWon,
  majorityOf,
} from "./candidate.ts";
import { FitState, type FitStateEffect, type FitStateEvent } from "./fit-state.ts";
import { Proposer, type ProposerEvent } from "./proposer.ts";
import { type Ballot, ballotFormat, Voter, type VoterEffect } from "./voter.ts";
import { afterWithdrawals, policyAmong } from "./withdrawal.ts";

export interface ElectionStorage {
  readonly ballots: BlobStore;
  /** For the manifest and the checkpoint, where a restart is to resume. */
  readonly state: BlobStore | undefined;
}

export interface Remembered {
  readonly ballot: Ballot;
  readonly manifest: Manifest | undefined;
  readonly checkpoint: SavedCheckpoint | undefined;
}

export async function remember({ ballots, state }: ElectionStorage, draft: Draft | undefined): Promise<Remembered> {
  const manifest = state && (await getRecord(state, "charter", manifestFormat));
  const checkpoint = state && (await getRecord(state, "checkpoint", savedCheckpointFormat));
  const ballot = (await getRecord(ballots, "ballot", ballotFormat)) ?? { term: 0 };
  if (!manifest || !draft || manifest.jobDigest === draft.jobDigest) return { ballot, manifest, checkpoint };
  // A job that ended before its first step, as on a misspelled column, has nothing to resume.
  if (checkpoint?.charter !== manifest.id) return { ballot, manifest: undefined, checkpoint: undefined };
  throw inputError(
    `The --state folder belongs to another job. Give that job's options to resume it. ${howToStartAfresh}`,
  );
}

/** Leadership by majority vote, with the manifest and checkpoints spread by gossip. */
export class Election implements Leadership, CheckpointStore {
  private readonly peer: Peer;
  private readonly state: BlobStore | undefined;
  private readonly draft: Draft | undefined;
  private readonly fitState: FitState;
  private readonly proposer: Proposer;
  private readonly file: (event: FitStateEvent) => void;
  private readonly stand: (event: CandidateEvent) => void;
  private readonly propose: (event: ProposerEvent) => void;
  private won: ElectionWon | undefined;

  constructor(
    peer: Peer,
    storage: ElectionStorage,
    { ballot, manifest, checkpoint }: Remembered,
    draft: Draft | undefined,
    withdrawals = new Withdrawals(),
  ) {
    this.peer = peer;
    this.state = storage.state;
    this.draft = draft;
    this.fitState = new FitState(peer, draft?.jobDigest);
    this.proposer = new Proposer(peer);
    this.file = peer.add<FitStateEvent, FitStateEffect>(this.fitState, {
      manifest: (copy) => this.storeManifest(copy.manifest),
      checkpoint: (copy) => this.store("checkpoint", savedCheckpointFormat, copy.checkpoint),
    });
    peer.add<never, VoterEffect>(new Voter(peer, this.fitState, ballot, withdrawals), {
      store: async ({ ballot, reply }) => {
        if (!this.isAloneForGood) await putRecord(storage.ballots, "ballot", ballotFormat, ballot);
        if (reply) peer.send(reply.to, reply.message);
      },
    });
    this.stand = peer.add<CandidateEvent, CandidateEffect>(new Candidate(peer, this.fitState, draft, withdrawals), {
      term: peer.beginTerm,
      won: (won) => {
        this.won = won;
      },
    });
    this.propose = peer.add<ProposerEvent, never>(this.proposer, {});

    const terms = [ballot, ballot.proposal, manifest, checkpoint?.stamp].map((each) => each?.term ?? 0);
    peer.beginTerm({ kind: "term", term: Math.max(...terms) });
    if (manifest) this.file({ kind: "manifest", manifest });
    if (checkpoint) this.file({ kind: "checkpoint", checkpoint });
    this.heed(withdrawals);
    peer.listen(({ kind }) => kind === "tick" && this.heed(withdrawals));
  }

  get outlivesMember(): boolean {
    const self = nameOf(this.peer.table.self.id);
    return this.state !== undefined || (this.fitState.manifest?.voters.some((name) => name !== self) ?? false);
  }

  /** A dedicated coordinator with neither state nor successors takes its fit to the grave, and need leave no vote behind. */
  private get isAloneForGood(): boolean {
    const { table } = this.peer;
    return (
      table.self.role === "coordinator" && !this.outlivesMember && !table.live().some(({ electable }) => electable)
    );
  }

  get isDurable(): boolean {
    return this.state !== undefined;
  }

  get held(): SavedCheckpoint | undefined {
    return this.fitState.checkpoint;
  }

  async acquire(signal: AbortSignal): Promise<LeaderTerm> {
    const { peer } = this;
    for (;;) {
      this.won = undefined;
      this.stand({ kind: "stand", isCandidate: true });
      try {
        await peer.until(() => this.won !== undefined, { signal });
      } finally {
        this.stand({ kind: "stand", isCandidate: false });
      }
      const leaderTerm = await this.beginLeading(signal);
      if (leaderTerm) return leaderTerm;
    }
  }

  async latest({ manifest, signal }: LeaderTerm): Promise<SavedCheckpoint | undefined> {
    const { peer, fitState } = this;
    const timeoutMs = silenceMs(peer.tuning) + copyPauseMs(peer.tuning, this.held?.training.length ?? 0);
    await peer.until(() => !fitState.isBehind, { timeoutMs, signal });
    return this.held?.charter === manifest.id ? this.held : undefined;
  }

  async save(checkpoint: SavedCheckpoint): Promise<void> {
    this.file({ kind: "checkpoint", checkpoint });
    if (this.held === checkpoint) await this.store("checkpoint", savedCheckpointFormat, checkpoint);
  }

  /** A new term ends the training of whoever leads, and the next leader finds nothing to resume. */
  private heed(withdrawals: Withdrawals): void {
    const { peer, fitState } = this;
    if (!fitState.manifest || withdrawals.isCurrent(fitState.manifest.id)) return;
    const { manifest, message } = afterWithdrawals(fitState.manifest, fitState.checkpoint, withdrawals);
    peer.notice({ event: "notice", message });
    this.file({ kind: "manifest", manifest });
    peer.spawn(this.storeManifest(manifest));
    peer.beginTerm({ kind: "term", term: Math.max(peer.leaderView.term + 1, manifest?.term ?? 0) });
  }

  /** The checkpoint of any earlier one goes with it. */
  private async storeManifest(manifest: Manifest | undefined): Promise<void> {
    const stored = manifest ? this.store("charter", manifestFormat, manifest) : this.state?.delete("charter");
    await Promise.all([this.state?.delete("checkpoint"), stored]);
  }

  private async store<T>(key: string, format: Format<T>, record: T): Promise<void> {
    if (this.state) await putRecord(this.state, key, format, record);
  }

  /** Undefined if the term is already over. */
  private async beginLeading(outer: AbortSignal): Promise<LeaderTerm | undefined> {
    const { peer, won } = this;
    if (!won) return undefined;
    const { term, manifest, proposal } = won;
    if (peer.leaderView.term > term) return undefined;
    if (manifest !== this.fitState.manifest) {
      this.file({ kind: "manifest", manifest });
      await this.storeManifest(manifest);
    }
    peer.beginTerm({ kind: "term", term, leader: peer.table.self.id });
    if (!peer.leaderView.leads(term)) return undefined;
    this.announce(manifest);
    this.warnOfLowQuorum(manifest);

    const over = new AbortController();
    const deposed = new GaussipError("network", `Term ${term} is over.`);
    peer
      .until(() => !peer.leaderView.leads(term))
      .then(
        () => over.abort(deposed),
        (reason) => over.abort(reason),
      );
    const signal = AbortSignal.any([outer, over.signal]);
    return {
      term,
      manifest,
      signal,
      outcome: proposal?.outcome,
      commit: (outcome) => this.commit(won, outcome, signal),
    };
  }

  private async commit({ term, manifest }: ElectionWon, outcome: Uint8Array, signal: AbortSignal): Promise<void> {
    const { peer } = this;
    if (manifest.voters.every((name) => name === nameOf(peer.table.self.id))) return;
    const proposal = { charter: manifest.id, term, outcome };
    this.propose({ kind: "propose", manifest, message: { kind: "propose", proposal } });
    const { minNodes } = this.policyUnder(manifest);
    if (!(await peer.until(() => this.proposer.isCarried(minNodes), { timeoutMs: peer.tuning.patienceMs, signal }))) {
      throw new GaussipError("network", "Training is done, but too few voters could be reached to agree on the model.");
    }
    if (this.proposer.hasMajority) return;
    peer.warn(
      "Most voters are lost, so the fit ends without their agreement. If they are only cut off, they may end with another model.",
    );
  }

  private policyUnder(manifest: Manifest): Manifest["policy"] {
    return policyAmong(manifest, (this.draft ?? manifest).policy);
  }

  /** Gossip would bring the news too, but more slowly. */
  private announce(manifest: Manifest): void {
    const { peer } = this;
    const linked = peer.table.neighbors().filter(({ id, electable }) => electable || peer.table.contacts.has(id));
    const idsOf = (areElectable: boolean) =>
      linked.flatMap(({ id, electable }) => (electable === areElectable ? id : []));
    peer.send(idsOf(true), { kind: "charter", charter: manifest });
    peer.send(idsOf(false), { kind: "banner" });
  }

  /** With a single voter there is never a second leader. */
  private warnOfLowQuorum(manifest: Manifest): void {
    const { nodes, minNodes } = this.policyUnder(manifest);
    if (manifest.voters.length === 1 || minNodes >= majorityOf(nodes)) return;
    this.peer.warn(
      `--min-nodes ${minNodes} is no majority of ${nodes}, so if the network splits, its two sides can end with different models.`,
    );
  }
}
