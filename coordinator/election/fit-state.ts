import { type Effects, type Machine, type PeerEvent, type Received, send } from "../../protocol/machine.ts";
import { nameOf } from "../../protocol/member.ts";
import { compareStamps, type Manifest, type SavedCheckpoint, type Stamp } from "../../protocol/messages.ts";
import type { Peer } from "../../protocol/peer.ts";
import { copyPauseMs, silenceMs } from "../../protocol/tuning.ts";
import { inputError } from "../../shared/errors.ts";
import { succession } from "./rank.ts";

export type FitStateEvent =
  /** With none, the fit is given up. */
  | { readonly kind: "manifest"; readonly manifest: Manifest | undefined }
  | { readonly kind: "checkpoint"; readonly checkpoint: SavedCheckpoint };

/** A copy has come from another member. */
export type FitStateEffect = FitStateEvent;

/** The leader nudges this many successors to fetch each checkpoint. The others hear of it by gossip. */
const successorsNudged = 2;

type View = Pick<Peer, "table" | "leaderView" | "tuning">;

/** What a successor needs: the manifest and the latest checkpoint. Banners show who holds them, and the rest fetch. */
export class FitState implements Machine<FitStateEvent, FitStateEffect> {
  manifest: Manifest | undefined;
  checkpoint: SavedCheckpoint | undefined;
  private readonly view: View;
  private readonly ownJobDigest: string | undefined;
  /** The newest checkpoint that a peer has shown, if it is newer than the one held. */
  private source: { readonly from: string; readonly stamp: Stamp } | undefined;
  private fetching: { readonly from: string; heardMs: number } | undefined;
  private nextFetchMs = 0;
  private nextManifestMs = 0;
  private nextNudgeMs = 0;
  private unannounced = false;

  constructor(view: View, ownJobDigest: string | undefined) {
    this.view = view;
    this.ownJobDigest = ownJobDigest;
  }

  get isBehind(): boolean {
    const { source } = this;
    return !!source && compareStamps(source.stamp, this.checkpoint?.stamp) > 0 && !this.view.table.isGone(source.from);
  }

  *step(event: PeerEvent | FitStateEvent, nowMs: number): Effects<FitStateEffect> {
    if (event.kind === "manifest") this.takeManifest(event.manifest);
    else if (event.kind === "checkpoint") this.unannounced = this.takeCheckpoint(event.checkpoint);
    else if (event.kind === "received") yield* this.receive(event, nowMs);
    else if (event.kind === "heard" && event.from === this.fetching?.from) this.fetching.heardMs = nowMs;
    else if (event.kind !== "tick" && event.kind !== "leaderChanged") return;
    if (this.isBehind) yield* this.fetch(nowMs);
    if (this.unannounced && nowMs >= this.nextNudgeMs) yield* this.nudge(nowMs);
  }

  private *receive({ from, banner, message }: Received, nowMs: number): Effects<FitStateEffect> {
    const { manifest, checkpoint } = this;
    if (message.kind === "wantCharter" && manifest) yield send(from, { kind: "charter", charter: manifest });
    else if (message.kind === "wantCheckpoint" && checkpoint) yield send(from, { kind: "checkpoint", checkpoint });
    else if (message.kind === "charter") yield* this.consider(message.charter);
    else if (message.kind === "checkpoint") {
      this.fetching = undefined;
      this.nextFetchMs = nowMs + copyPauseMs(this.view.tuning, message.checkpoint.training.length);
      if (this.takeCheckpoint(message.checkpoint)) yield message;
      else if (message.checkpoint.charter !== manifest?.id) this.source = undefined;
    }

    if (banner.charter === undefined) return;
    if (banner.charter > (this.manifest?.term ?? -1) && nowMs >= this.nextManifestMs) {
      this.nextManifestMs = nowMs + this.view.tuning.periodMs;
      yield send(from, { kind: "wantCharter" });
    } else if (banner.charter === this.manifest?.term && banner.checkpoint) {
      const best = this.isBehind ? this.source?.stamp : undefined;
      if (compareStamps(banner.checkpoint, best) >= 0) this.source = { from, stamp: banner.checkpoint };
    }
  }

  private *consider(manifest: Manifest): Effects<FitStateEffect> {
    const leader = this.view.leaderView.liveLeader;
    if (manifest.term <= (this.manifest?.term ?? -1)) return;
    if (this.ownJobDigest === undefined || this.ownJobDigest === manifest.jobDigest) {
      this.takeManifest(manifest);
      yield { kind: "manifest", manifest };
    } else if (leader !== undefined && !this.view.leaderView.leads()) {
      const message = `${nameOf(leader)} leads a fit with other job options. Give the same ones here, or none to a node.`;
      yield { kind: "fail", error: inputError(message) };
    }
  }

  private takeManifest(manifest: Manifest | undefined): void {
    this.manifest = manifest;
    this.checkpoint = undefined;
    this.source = undefined;
    Object.assign(this.view.leaderView.holds, { charter: manifest?.term, checkpoint: undefined });
  }

  private takeCheckpoint(checkpoint: SavedCheckpoint): boolean {
    if (checkpoint.charter !== this.manifest?.id || compareStamps(checkpoint.stamp, this.checkpoint?.stamp) <= 0)
      return false;
    this.checkpoint = checkpoint;
    this.view.leaderView.holds.checkpoint = checkpoint.stamp;
    return true;
  }

  private *fetch(nowMs: number): Effects {
    const { table, leaderView, tuning } = this.view;
    const { fetching, source } = this;
    if (fetching && !table.isGone(fetching.from) && nowMs - fetching.heardMs < silenceMs(tuning) / 4) return;
    // A new leader cannot start without it, and so does not keep to the rate.
    if (!source || (nowMs < this.nextFetchMs && !leaderView.leads())) return;
    this.fetching = { from: source.from, heardMs: nowMs };
    yield send(source.from, { kind: "wantCheckpoint" });
  }

  private *nudge(nowMs: number): Effects {
    const { table, tuning } = this.view;
    this.unannounced = false;
    this.nextNudgeMs = nowMs + tuning.periodMs / 4;
    const successors = succession(table.live(), this.manifest?.voters ?? []).slice(0, successorsNudged);
    yield send(
      successors.map(({ id }) => id),
      { kind: "banner" },
    );
  }
}
