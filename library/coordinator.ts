import type { ReadingOptions } from "../io/rows.ts";
import { joinFit } from "../member/join-fit.ts";
import {
  coordinatorName,
  defaultListen,
  draftManifest,
  type NetworkOptions,
  networkSettings,
  type QuorumOptions,
} from "../member/options.ts";
import { draftPool } from "../member/pool.ts";
import type { Running } from "../member/running.ts";
import { transportFor } from "../member/transport.ts";
import { Trust } from "../member/trust.ts";
import { checkOptions } from "../options/calls.ts";
import type { JobOptions } from "../options/job-options.ts";
import { GaussipError, inputError } from "../shared/errors.ts";
import { faultInSharpening } from "../shared/local/misfits.ts";
import type { Watch } from "../web/watch.ts";
import { watch, whileWatched } from "../web/watch.ts";
import type { HttpOptions } from "./http.ts";
import type { FitResult } from "./result.ts";

/** They settle how a file of inducing points is read. */
type PointsOptions = Pick<ReadingOptions, "dateOrder" | "decimal" | "encoding">;

export interface CoordinatorOptions
  extends JobOptions,
    Partial<QuorumOptions>,
    Omit<NetworkOptions, "invite">,
    HttpOptions,
    PointsOptions {
  /** Files, folders or globs on shared storage, each leased to a worker. `nodes` may then be left out. */
  readonly shards?: string | readonly string[];
  /** Where to write the model. If the signal aborts, the model of the last step is written there. */
  readonly out?: string;
  /** After training, keeps the nodes up for predictions from their rows. It then finishes when the signal aborts. */
  readonly serve?: boolean;
}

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
  const { likelihood = "gaussian", basis = "inducing" } = options;
  const fault = options.serve && faultInSharpening(likelihood, basis, "--serve");
  if (fault) throw inputError(fault);
  const trust = await Trust.of(options, "coordinator");
  const transport = transportFor(options, settings, trust);
  return joinFit({ name: coordinatorName, role: "coordinator", options, settings, transport, draft, onModel, trust });
}

function requireModel(result: FitResult | undefined): FitResult {
  if (!result) throw new GaussipError("protocol", "The fit ended, but its leader sent no model.");
  return result;
}
