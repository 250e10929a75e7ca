import { joinFit } from "../member/join-fit.ts";
import { coordinatorName, defaultListen, draftManifest, networkSettings } from "../member/options.ts";
import { draftPool } from "../member/pool.ts";
import type { Running } from "../member/running.ts";
import type { Outcome } from "../member/training.ts";
import { transportFor } from "../member/transport.ts";
import { Trust } from "../member/trust.ts";
import { checkOptions } from "../options/calls.ts";
import type { CoordinatorOptions } from "../options/types.ts";
import { GaussipError, inputError } from "../shared/errors.ts";
import { decodeJob } from "../shared/formats/job.ts";
import { faultInLocalPrediction } from "../shared/job/refusals.ts";
import type { Watch } from "../web/watch.ts";
import { watch, whileWatched } from "../web/watch.ts";
import { type FitResult, fitResult } from "./result.ts";

export interface RunningCoordinator extends Running<FitResult> {
  readonly url: string;
}

/** Resolves once it listens. It then waits for the nodes, trains, and tells them that the fit is over. */
export async function startCoordinator(options: CoordinatorOptions): Promise<RunningCoordinator> {
  const { listen = defaultListen, ...checked } = checkOptions("startCoordinator", options);
  const dashboard = await watch(checked);
  const started = start({ ...checked, listen, onEvent: dashboard.onEvent }, dashboard.onModel).then(
    ({ name, url = listen, finished }) => ({ name, url, finished: finished.then(requireModel) }),
  );
  return whileWatched(started, dashboard);
}

async function start(options: CoordinatorOptions, onModel: Watch["onModel"]) {
  if (options.nodes === undefined && options.shards === undefined) {
    throw inputError("A coordinator needs --nodes, with how many to wait for, or --shards for a pool.");
  }
  const settings = networkSettings(options);
  const draft = await (options.shards === undefined ? draftManifest(options) : draftPool(options, settings));

  const fault = options.serve && faultInLocalPrediction(decodeJob(draft.job), "--serve");
  if (fault) throw inputError(fault);
  const trust = await Trust.of(options, "coordinator");
  const transport = transportFor(options, settings, trust);
  return joinFit({ name: coordinatorName, role: "coordinator", options, settings, transport, draft, onModel, trust });
}

function requireModel(outcome: Outcome | undefined): FitResult {
  if (!outcome) throw new GaussipError("protocol", "The fit ended, but its leader sent no model.");
  return fitResult(outcome.training, outcome.run);
}
