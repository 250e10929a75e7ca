import { on } from "node:events";
import { createRequire } from "node:module";
import { releaseThread, takeThread } from "../compute/spare-threads.ts";
import { isLackOfCapability } from "../protocol/capabilities.ts";
import type { Total } from "../shared/engines/trainer.ts";
import { GaussipError, isRefusal } from "../shared/errors.ts";
import type { Federation, ShardInfo } from "../shared/federation.ts";
import type { Job } from "../shared/job/job.ts";
import { isNumerical } from "../shared/numerical.ts";
import type { Assignment, Call, Response, TrainerMessage } from "./bridge.ts";
import type { TrainerOptions, Training } from "./trainer.ts";

export interface TrainOptions extends Omit<TrainerOptions, "clock" | "budget"> {
  readonly signal?: AbortSignal;
  /** When the fit began, as `Date.now` gives it. Default: now. */
  readonly startedAt?: number;
  /** Awaited once the size of the model's basis is known. It may end the fit. */
  readonly onStart?: ((basisSize: number) => Promise<void>) | undefined;
}

/** Trains in a thread of its own, so that the O(M³) work never holds up this one's sockets and timers. */
export async function train(job: Job, federation: Federation, options: TrainOptions = {}): Promise<Training> {
  const { signal, resume, total, onEvent, onCheckpoint, traffic, startedAt = Date.now() } = options;
  signal?.throwIfAborted();
  const assignment: Assignment = {
    job,
    resume,
    total,
    accepts: !!federation.accept,
    awaitsReturn: !!federation.awaitReturn,
    checkpoints: !!onCheckpoint,
    startedAt,
  };
  const file = createRequire(import.meta.url).resolve("#built/training/trainer-thread.js");
  const worker = takeThread(file);
  let isIdle = false;

  async function carryOut(call: Call): Promise<unknown> {
    switch (call.kind) {
      case "shards":
        return federation.shards();
      case "sum":
        return federation.sum(call.query);
      case "accept":
        return federation.accept?.(call.round);
      case "awaitReturn":
        return federation.awaitReturn?.(call.lost, call.mostSeconds);
      case "checkpoint":
        return onCheckpoint?.(call.checkpoint);
    }
  }

  /** The trainer may recover from a numerical failure, a refusal or an older node. Any other ends the training here, as it is. */
  const respond = (call: Call): Promise<Response> =>
    carryOut(call).then(
      (value) => ({ kind: "returned", value }),
      (error) =>
        isNumerical(error) || isRefusal(error) || isLackOfCapability(error)
          ? { kind: "failed", code: error.code, message: error.message }
          : Promise.reject(error),
    );

  try {
    worker.postMessage(assignment);
    for await (const [message] of on(worker, "message", { signal }) as AsyncIterable<[TrainerMessage]>) {
      isIdle = message.kind === "finished" || message.kind === "failed";
      if (message.kind === "finished") return message.training;
      if (message.kind === "failed") throw new GaussipError(message.code, message.message);
      if (message.kind === "event" && message.event.event === "start") await options.onStart?.(message.event.inducing);
      if (message.kind === "event") onEvent?.(message.event);
      else worker.postMessage({ ...(await abortable(respond(message), signal)), bytes: traffic?.() ?? 0 });
    }
    throw new Error("The trainer's thread ended without a model");
  } catch (error) {
    throw signal?.aborted ? signal.reason : error;
  } finally {
    if (isIdle) releaseThread(worker);
    else await worker.terminate();
  }
}

/** Learns a one-round model from the sum of some shards' replies, however they arrived. */
export function trainOnTotal(
  job: Job,
  total: Total,
  shards: readonly ShardInfo[],
  options: TrainOptions = {},
): Promise<Training> {
  const spoken: Federation = {
    shards: async () => shards,
    sum: () => Promise.reject(new Error("Internal error: a sum after the one round")),
  };
  return train(job, spoken, { ...options, total });
}

function abortable<Result>(work: Promise<Result>, signal: AbortSignal | undefined): Promise<Result> {
  return new Promise((resolve, reject) => {
    const abort = () => reject(signal?.reason);
    if (signal?.aborted) abort();
    signal?.addEventListener("abort", abort, { once: true });
    work.then(resolve, reject).finally(() => signal?.removeEventListener("abort", abort));
  });
}
