import { runCoordinator } from "../member/commands.ts";
import { defaultListen } from "../member/options.ts";
import type { Running } from "../member/session.ts";
import type { Outcome } from "../member/training.ts";
import { checkOptions } from "../options/calls.ts";
import type { CoordinatorOptions } from "../options/types.ts";
import { GaussipError } from "../shared/errors.ts";
import { watch, whileWatched } from "../web/watch.ts";
import { type FitResult, fitResult } from "./result.ts";

export interface RunningCoordinator extends Running<FitResult> {
  readonly url: string;
}

/** Resolves once it listens. It then waits for the nodes, trains, and tells them that the fit is over. */
export async function startCoordinator(options: CoordinatorOptions): Promise<RunningCoordinator> {
  const { listen = defaultListen, ...checked } = checkOptions("startCoordinator", options);
  const dashboard = await watch(checked);
  const started = runCoordinator({ ...checked, listen, onEvent: dashboard.onEvent }, dashboard.onModel).then(
    ({ name, url = listen, finished }) => ({ name, url, finished: finished.then(requireModel) }),
  );
  return whileWatched(started, dashboard);
}

function requireModel(outcome: Outcome | undefined): FitResult {
  if (!outcome) throw new GaussipError("protocol", "The fit ended, but its leader sent no model.");
  return { ...fitResult(outcome.training, outcome.run), ...(outcome.auto && { auto: outcome.auto }) };
}
