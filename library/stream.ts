import { notifier } from "../io/events.ts";
import { checkBackend, threadCount } from "../io/machine.ts";
import { sitePolicyFrom } from "../io/site.ts";
import { launch, type Occupation } from "../member/launch.ts";
import { checkName, coordinatorName, defaultListen, networkSettings } from "../member/options.ts";
import type { Running } from "../member/running.ts";
import { Archive } from "../member/stream/archive.ts";
import { StreamMember } from "../member/stream/member.ts";
import { readingsIn } from "../member/stream/model-keeper.ts";
import {
  configFrom,
  followingFrom,
  ofNetwork,
  paceOf,
  refuseConflicts,
  type StreamSettings,
} from "../member/stream/options.ts";
import { Workers } from "../member/stream/workers.ts";
import { transportFor } from "../member/transport.ts";
import { Trust } from "../member/trust.ts";
import { Audit } from "../node-agent/policy/index.ts";
import { checkOptions } from "../options/calls.ts";
import type { StreamOptionsWith } from "../options/types.ts";
import { configPublication, StreamBoard } from "../protocol/stream/board.ts";
import { inputError, rethrowRevived } from "../shared/errors.ts";
import type { Watch } from "../web/watch.ts";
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
  const { model: given } = checked;
  const model = given === undefined ? undefined : () => modelData(given);
  return whileWatched(start({ ...checked, model, onEvent: dashboard.onEvent }, checked, dashboard), dashboard);
}

async function start(given: StreamSettings, { onEvent }: StreamOptions, dashboard: Watch): Promise<RunningStream> {
  const role = given.follow === undefined && given.name === undefined ? "coordinator" : "node";
  const listen = given.listen ?? (role === "coordinator" ? defaultListen : undefined);
  const trust = await Trust.of({ ...given, listen }, role);
  const options = trust?.complete({ ...given, listen }) ?? { ...given, listen };
  const { out, http, signal = new AbortController().signal } = options;
  const settings = networkSettings(ofNetwork(options));
  const isAlone = settings.seeds.length === 0 && listen === undefined;
  const name = role === "coordinator" ? coordinatorName : checkName(options.name ?? (isAlone ? "node" : ""));
  const { everyMs, refreshMs } = paceOf(options, settings.tuning);
  const config = await configFrom(options);
  const sitePolicy = await sitePolicyFrom(options);
  const following = await followingFrom(options, settings.tuning, sitePolicy, isAlone);
  const stays = !following || listen !== undefined || http !== undefined;
  const keeping = stays || isAlone || out !== undefined ? { out, refreshMs, dashboard } : undefined;
  const threads = threadCount(options);
  checkBackend(options);

  let member: StreamMember | undefined;
  const occupation: Occupation<StreamResult> = async ({ openPeer, stores, own }) => {
    if (keeping && trust && trust.identity.certificate.role !== "electable") {
      throw inputError(`To keep the model, ${name} must see all sites' summaries, which takes --role electable.`);
    }
    const [storage, archive] = [stores.state, new Archive(stores.state)];
    const kept = await archive.load(config && configPublication(config));
    if (kept.length === 0 && settings.seeds.length === 0) {
      throw inputError(
        "A stream needs --target with --bounds, or --model; or --join, to take them from another member.",
      );
    }
    const peer = openPeer({ electable: false, wantsModel: !!keeping, streams: true });
    const [board, workers] = [new StreamBoard(peer, Date.now()), new Workers(threads)];
    for (const publication of kept) board.post(publication);
    const parts = { peer, board, workers, storage, archive, everyMs, onEvent, notify: notifier(options) };
    const joined = new StreamMember(parts, { following, keeping, stays });
    member = joined;
    own(workers);
    return { peer, run: () => joined.run(signal).then(() => resultOf(joined), rethrowRevived) };
  };
  const transport = transportFor(options, settings, trust);
  const audit = await Audit.open(options.audit);
  const running = await launch({ name, role, options, settings, transport, trust, sitePolicy, audit }, occupation);
  return { ...running, model: () => member?.model && new Model(member.model) };
}

const resultOf = ({ model, intake }: StreamMember): StreamResult => ({
  ...intake,
  ...(model && { model: new Model(model), readings: readingsIn(model), nodes: model.training.cohort.live.length }),
});
