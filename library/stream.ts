import { finishWith, type Running } from "../member/session.ts";
import { runStream } from "../member/stream/command.ts";
import { readingsIn } from "../member/stream/model-keeper.ts";
import { refuseConflicts } from "../member/stream/options.ts";
import type { StreamSession } from "../member/stream/session.ts";
import { checkOptions } from "../options/calls.ts";
import type { StreamOptionsWith } from "../options/types.ts";
import { watch, whileWatched } from "../web/watch.ts";
import { Model, modelData } from "./model.ts";

export type StreamOptions = StreamOptionsWith<Model>;

export interface StreamResult {
  /** If this member followed readings: how many it took, and how many were unreadable, incomplete or out of range. */
  readonly absorbed?: number;
  readonly bad?: number;
  readonly incomplete?: number;
  readonly outside?: number;
  /** The last model, if this member kept one, and the readings and nodes that went into it. */
  readonly model?: Model;
  readonly readings?: number;
  readonly nodes?: number;
}

export interface RunningStream extends Running<StreamResult> {
  /** As of now. A member keeps a model if it has `listen`, `http` or `out`, or no `join`, or follows nothing. */
  model(): Model | undefined;
}

/** Joins or begins a stream. Aborting the signal ends this member's part in good order, and `finished` then resolves. */
export async function startStream(options: StreamOptions): Promise<RunningStream> {
  refuseConflicts(Object(options));
  const checked = checkOptions("startStream", options);
  // Steps are how the dashboard draws the models. A log has a `model` event for each.
  const dashboard = await watch({
    ...checked,
    onEvent: (event) => event.event === "start" || event.event === "step" || checked.onEvent?.(event),
  });
  const started = runStream(checked, modelData, dashboard).then(({ running, session }) => ({
    ...finishWith(running, (finished) => finished.then(() => resultOf(session))),
    model: () => session.model && new Model(session.model),
  }));
  return whileWatched(started, dashboard);
}

const resultOf = ({ model, intake }: StreamSession): StreamResult => ({
  ...intake,
  ...(model && { model: new Model(model), readings: readingsIn(model), nodes: model.training.cohort.live.length }),
});
