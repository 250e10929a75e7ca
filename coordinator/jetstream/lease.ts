import { setTimeout as sleep } from "node:timers/promises";
import { nameOf, randomToken } from "../../protocol/member.ts";
import type { Manifest, SavedCheckpoint } from "../../protocol/messages.ts";
import type { Bucket } from "../../protocol/nats/bucket.ts";
import type { Peer } from "../../protocol/peer.ts";
import { manifestFormat, savedCheckpointFormat } from "../../protocol/state/formats.ts";
import type { SummaryStore } from "../../protocol/summaries/store.ts";
import { assert, GaussipError } from "../../shared/errors.ts";
import { encodeContainer } from "../../shared/formats/container.ts";
import type { Draft } from "../election/candidate.ts";
import type { CheckpointStore, Leadership, LeaderTerm } from "../leadership.ts";
import type { EntryWriter } from "./entry.ts";
import type { Pool } from "./pool.ts";
import { Standby } from "./standby.ts";
import { copySummaries, eraseSummaries, restoreSummaries } from "./summary-copies.ts";

export interface LeaseParts {
  readonly peer: Peer;
  readonly bucket: Bucket;
  readonly summaries: SummaryStore;
  readonly draft: Draft | undefined;
  readonly pool: Pool;
}

interface Term {
  readonly writer: EntryWriter;
  readonly signal: AbortSignal;
  readonly end: (reason: unknown) => void;
  /** Resolves when no more summaries will be written. */
  stopCopying?: () => Promise<void>;
}

/** Leadership by a lease in JetStream, which also holds the manifest, the checkpoint, the summaries and the outcome. */
export class Lease implements Leadership, CheckpointStore {
  readonly outlivesMember = true;
  readonly publishesOutcome = true;
  readonly isDurable = true;
  held: SavedCheckpoint | undefined;
  private readonly parts: LeaseParts;
  private readonly standby: Standby;
  private term: Term | undefined;
  /** Of the fit that this member has led. */
  private manifest: Manifest | undefined;
  /** What ended the last term, where it was no successor. */
  private failure: unknown;

  constructor(parts: LeaseParts) {
    const { peer, bucket, draft } = parts;
    this.parts = parts;
    this.standby = new Standby(peer, bucket, draft?.jobDigest);
    peer.table.members.sharesName = peer.table.self.role === "coordinator";
  }

  async acquire(outer: AbortSignal): Promise<LeaderTerm> {
    for (;;) {
      if (this.failure) throw this.failure;
      const term = this.begin(await this.standby.fill(outer), outer);
      try {
        return await this.beginLeading(term);
      } catch (error) {
        if (outer.aborted || !term.signal.aborted) throw error;
      }
    }
  }

  async latest({ signal }: LeaderTerm): Promise<SavedCheckpoint | undefined> {
    const { bucket, summaries } = this.parts;
    const { writer } = this.current();
    const blob = writer.entry.fit?.checkpoint;
    this.held = blob && (await writer.read(blob, savedCheckpointFormat));
    if (this.held) await restoreSummaries(summaries, bucket.until(signal), this.held.lineage);
    return this.held;
  }

  async save(checkpoint: SavedCheckpoint): Promise<void> {
    const { writer, signal } = this.current();
    const { fit } = writer.entry;
    signal.throwIfAborted();
    assert(fit && checkpoint.stamp.term === writer.entry.term, "a checkpoint of this term's fit");
    this.held = checkpoint;
    await writer.write({
      fit: { ...fit, checkpoint: await writer.upload(encodeContainer(savedCheckpointFormat, checkpoint)) },
    });
  }

  /** Spares a successor the wait for the lease to expire, if JetStream can be told within a period. */
  async release(): Promise<void> {
    const releasing = this.term?.writer.write({ holder: undefined }).catch(() => {});
    await Promise.race([releasing, sleep(this.parts.peer.tuning.periodMs, undefined, { ref: false })]);
  }

  private current(): Term {
    assert(this.term, "a term");
    return this.term;
  }

  private begin(writer: EntryWriter, outer: AbortSignal): Term {
    const { peer } = this.parts;
    const { term: number } = writer.entry;
    const over = new AbortController();
    const signal = AbortSignal.any([outer, over.signal, writer.lost, peer.signal]);
    const term = { writer, signal, end: (reason: unknown) => over.abort(reason) };
    this.term = term;
    peer.beginTerm({ kind: "term", term: number, leader: peer.table.self.id });
    const everybody = peer.table.live().map(({ id }) => id);
    peer.send(everybody, { kind: "banner" });
    const deposed = new GaussipError("network", `Term ${number} is over.`);
    peer.until(() => !peer.leaderView.leads(number), { signal }).then(() => term.end(deposed), term.end);
    this.throughout(term, this.renew(term));
    return term;
  }

  /** Work that lasts as long as the term. If it fails first, the leader fails with it. */
  private throughout({ signal, end }: Term, work: Promise<unknown>): void {
    work.catch((error) => {
      if (signal.aborted) return;
      this.failure = error;
      end(error);
    });
  }

  private async renew({ writer, signal }: Term): Promise<never> {
    const { peer } = this.parts;
    for (;;) {
      await peer.pause(peer.tuning.periodMs, signal);
      await writer.write({});
    }
  }

  private async beginLeading(term: Term): Promise<LeaderTerm> {
    const { draft, pool } = this.parts;
    const { writer, signal } = term;
    if (this.manifest && !writer.entry.fit) await this.restore(writer, this.manifest);
    const fit = this.standby.fitIn(writer.entry);
    await writer.sweep();
    const manifest = fit ? await writer.read(fit.charter, manifestFormat) : await this.found(term);
    this.manifest = manifest;
    const outcome = fit?.finished && writer.entry.outcome ? await writer.download(writer.entry.outcome) : undefined;
    if (!outcome && manifest.policy.shards) this.throughout(term, pool.lease(manifest, signal));
    if (!outcome && (draft ?? manifest).policy.replicas > 0) this.startCopying(term);
    return { term: writer.entry.term, manifest, signal, outcome, commit: (result) => this.commit(term, result) };
  }

  /** JetStream has come back empty, which ended the last term. The fit goes on from what this member remembers. */
  private async restore(writer: EntryWriter, manifest: Manifest): Promise<void> {
    const charter = await writer.upload(encodeContainer(manifestFormat, manifest));
    const checkpoint = this.held && (await writer.upload(encodeContainer(savedCheckpointFormat, this.held)));
    await writer.write({ fit: { jobDigest: manifest.jobDigest, charter, checkpoint, finished: false } });
    const message = "JetStream had lost this job's bucket. It is made again, and the fit goes on from its last step.";
    this.parts.peer.notice({ event: "notice", message });
  }

  private startCopying(term: Term): void {
    const { peer, bucket, summaries } = this.parts;
    const stopping = new AbortController();
    const signal = AbortSignal.any([term.signal, stopping.signal]);
    const copying = copySummaries(peer, summaries, bucket, signal).catch((error: Error) => {
      if (!signal.aborted) peer.warn(`Summaries are no longer copied: ${error.message}`);
    });
    term.stopCopying = () => {
      stopping.abort();
      return copying;
    };
  }

  /** A pool's shards are founders in their own right, since no worker is tied to them. */
  private async found({ writer, signal }: Term): Promise<Manifest> {
    const { peer, bucket, draft } = this.parts;
    assert(draft, "a job to found");
    const { nodes, shards } = draft.policy;
    const members = () => [peer.table.self, ...peer.table.live()].filter(({ role }) => role === "node");
    const namesOf = (workersToo: boolean) => [
      ...new Set(members().flatMap(({ id, isWorker }) => (workersToo || !isWorker ? nameOf(id) : []))),
    ];
    const missing = () => nodes - namesOf(shards !== undefined).length;
    for (let left = missing(); left > 0; left = missing()) {
      const noun = shards ? "worker" : "node";
      peer.notice({ event: "waiting", message: `Waiting for ${left} more ${noun}${left === 1 ? "" : "s"}.` });
      await peer.awaitStart(() => missing() !== left, signal);
    }
    const founders = [...namesOf(false).sort(), ...(shards ?? [])];
    const voters = [nameOf(peer.table.self.id)];
    const manifest = { ...draft, id: randomToken(peer.random), term: writer.entry.term, founders, voters };
    const blob = await writer.upload(encodeContainer(manifestFormat, manifest));
    await writer.write({ fit: { jobDigest: draft.jobDigest, charter: blob, finished: false } });
    await eraseSummaries(bucket.until(signal));
    return manifest;
  }

  private async commit({ writer, signal, stopCopying }: Term, outcome: Uint8Array): Promise<void> {
    const { fit } = writer.entry;
    assert(fit, "a fit to finish");
    await stopCopying?.();
    if (!fit.finished) {
      const finished = { ...fit, checkpoint: undefined, finished: true };
      await writer.write({ fit: finished, outcome: await writer.upload(outcome) });
    }
    await eraseSummaries(this.parts.bucket.until(signal));
  }
}
