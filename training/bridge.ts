import type { TrainingEvent } from "../options/events.ts";
import type { Total } from "../shared/engines/trainer.ts";
import type { ErrorCode } from "../shared/errors.ts";
import type { Job } from "../shared/job/job.ts";
import type { Query } from "../shared/queries/kind.ts";
import type { Checkpoint } from "./checkpoint.ts";
import type { Training } from "./trainer.ts";

// What passes between `train` and the trainer's thread.

export interface Assignment {
  readonly job: Job;
  readonly resume: Checkpoint | undefined;
  readonly total: Total | undefined;
  readonly accepts: boolean;
  readonly awaitsReturn: boolean;
  readonly checkpoints: boolean;
  /** As `Date.now` gives it. */
  readonly startedAt: number;
}

export type Call =
  | { readonly kind: "shards" }
  | { readonly kind: "sum"; readonly query: Query }
  | { readonly kind: "accept"; readonly round: number }
  | { readonly kind: "awaitReturn"; readonly lost: readonly string[]; readonly mostSeconds: number }
  | { readonly kind: "checkpoint"; readonly checkpoint: Checkpoint };

export interface Failure {
  readonly kind: "failed";
  readonly code: ErrorCode;
  readonly message: string;
}

/** The trainer has one call open at a time. */
export type Response = { readonly kind: "returned"; readonly value: unknown } | Failure;

export type TrainerMessage =
  | Call
  | Failure
  | { readonly kind: "event"; readonly event: TrainingEvent }
  | { readonly kind: "finished"; readonly training: Training };
