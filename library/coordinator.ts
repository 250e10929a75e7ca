import { GaussipError } from "../shared/errors.ts";
import type { JobOptions } from "../shared/job.ts";
import { launch, type Running, transportFor } from "./peer-launch.ts";
import {
  coordinatorName,
  draftCharter,
  type NetworkOptions,
  networkSettings,
  type PolicyOptions,
} from "./peer-options.ts";
import type { FitResult } from "./result.ts";

export interface CoordinatorOptions extends JobOptions, PolicyOptions, NetworkOptions {
  /** Where to write the model. If the signal aborts, the model of the last step is written there. */
  readonly out?: string;
}

export interface RunningCoordinator extends Running<FitResult> {
  readonly url: string;
}

/** Resolves once it listens. It then waits for the nodes, trains, and tells them that the fit is over. */
export async function startCoordinator(given: CoordinatorOptions): Promise<RunningCoordinator> {
  const options = { ...given, listen: given.listen ?? "ws://127.0.0.1:7400" };
  const settings = networkSettings(options);
  const transport = transportFor(options, settings);
  const draft = await draftCharter(options);
  const running = await launch({ name: coordinatorName, role: "coordinator", options, settings, transport, draft });
  const finished = running.finished.then((result) => {
    if (!result) throw new GaussipError("protocol", "The fit ended, but its leader sent no model.");
    return result;
  });
  finished.catch(() => {});
  return { url: running.url ?? options.listen, finished };
}
