import type { Manifest, SavedCheckpoint } from "../protocol/messages.ts";

/** Another folder would do too, but that one would be a new federation, in which no site is enrolled. */
export const howToStartAfresh =
  'To start afresh, stop the members and delete the file "charter" from each --state folder that has one. Keep the rest, which holds any enrollment and privacy budget.';

/** One member's time as the leader. */
export interface LeaderTerm {
  readonly term: number;
  readonly manifest: Manifest;
  /** Aborts when another term begins. */
  readonly signal: AbortSignal;
  /** A finished fit that an earlier leader may already have announced. This leader must announce the same. */
  readonly outcome: Uint8Array | undefined;
  /** Resolves when no later leader can announce any other outcome. */
  commit(outcome: Uint8Array): Promise<void>;
}

/** A way to choose the leader. It tells the peer of each term, whose banners fence off the earlier ones. */
export interface Leadership {
  /** Stands for election, and resolves if this member wins. */
  acquire(signal: AbortSignal): Promise<LeaderTerm>;
  /** Whether the fit can go on after this member stops, through a successor or a restart. */
  readonly outlivesMember: boolean;
  /** Whether a committed outcome can be read without any member. */
  readonly publishesOutcome?: boolean;
}

export interface CheckpointStore {
  /** Whether this member finds its checkpoints again after a restart. */
  readonly isDurable: boolean;
  /** The newest checkpoint that this member has made or seen. */
  readonly held: SavedCheckpoint | undefined;
  /** The newest that can be had, for a leader to resume from. */
  latest(leaderTerm: LeaderTerm): Promise<SavedCheckpoint | undefined>;
  save(checkpoint: SavedCheckpoint): Promise<void>;
}
