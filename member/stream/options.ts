import { stat } from "node:fs/promises";
import { dirname } from "node:path";
import { Readable } from "node:stream";
import { notifier } from "../../io/events.ts";
import { refuseJobBesideModel, resolveJob } from "../../io/job.ts";
import { tableOptions } from "../../io/rows.ts";
import { FileFeed } from "../../node-agent/feeds/file.ts";
import { PipeFeed } from "../../node-agent/feeds/pipe.ts";
import type { SitePolicy } from "../../node-agent/policy/index.ts";
import { StreamGuard } from "../../node-agent/policy/stream.ts";
import { streaming } from "../../options/declarations.ts";
import { firstGiven, refuseAny, valuesOf } from "../../options/given.ts";
import type { NetworkOptions, RunOptions, StreamOptionsWith } from "../../options/types.ts";
import { searchOptions } from "../../predict/standalone.ts";
import { isNatsUrl, parseBroker } from "../../protocol/nats/address.ts";
import type { Tuning } from "../../protocol/tuning.ts";
import { inputError } from "../../shared/errors.ts";
import type { ModelData } from "../../shared/formats/model.ts";
import { oneRelease } from "../../shared/job/check.ts";
import { jobKeys, jobOptions } from "../../shared/job/job.ts";
import { flagOf } from "../../shared/job/option-schemas.ts";
import type { StreamConfig } from "../../shared/stream/config.ts";
import { declaredConfig, trainedConfig } from "../../training/stream-config.ts";
import type { FeedSettings } from "./feed-reader.ts";

type StreamOptions = StreamOptionsWith<unknown>;
export type ReadModel<Model> = (model: Model | string, options: RunOptions) => Promise<ModelData>;

/** Options of a fit, each with the reason why a stream has no use for it. */
const conflicts: readonly (readonly [keys: readonly string[], reason: string])[] = [
  [["secure"], "hides single nodes' summaries, and a stream publishes just those. Leave it out, or use a fit"],
  [["serve"], "keeps a fit's nodes up for their rows, which a stream discards. Give --http to serve its model"],
  [
    searchOptions,
    "is for a fit, which can read the rows again and has an end. Fit first, and give the stream that --model",
  ],
  [["data"], "is for a fit. A stream reads its rows with --follow"],
  [["memory", "cacheDir"], "is for the rows that a fit holds. A stream holds none"],
  [
    ["nodes", "shards", "pool", "root", "minNodes", "onLoss", "replicas", "roundTimeout"],
    "belongs to a fit, which has rounds. A stream takes nodes as they come, and keeps a lost one's last summary",
  ],
  [
    ["encoding", "sheet", "headerLine"],
    "does not go with --follow, which reads UTF-8 text with the header in its first line",
  ],
];

export function refuseConflicts(options: object): void {
  for (const [keys, reason] of conflicts) refuseAny(options, keys, reason);
}

/** A NATS login may be for `follow` alone, while the members meet over sockets. */
export function ofNetwork(options: StreamOptions): NetworkOptions {
  const { follow, listen = [], join = [] } = options;
  if (typeof follow !== "string" || !isNatsUrl(follow) || [listen, join].flat().some(isNatsUrl)) return options;
  return { ...options, natsCreds: undefined, natsCa: undefined, natsCert: undefined, natsKey: undefined };
}

/** Undefined if they are to come from a peer, or from the state. */
export async function configFrom<Model>(
  options: StreamOptionsWith<Model>,
  readModel: ReadModel<Model>,
): Promise<StreamConfig | undefined> {
  if (options.model !== undefined) {
    refuseJobBesideModel(options);
    return trainedConfig(await readModel(options.model, options), options);
  }
  const stray = firstGiven(options, [...jobKeys, "halfLife", "time"]);
  if (stray === undefined) return undefined;
  const { target } = options;
  if (target === undefined) {
    throw inputError(
      `${flagOf(stray)} is the same for all members, and goes with --target and --bounds, or with --model.`,
    );
  }
  refuseAny(options, ["epsilon"], oneRelease);
  // A fit may place its basis by its rows, and so take no bounds. A stream has no rows at its start.
  const job = await resolveJob({ ...options, target, bounds: undefined });
  return declaredConfig({ ...job, bounds: valuesOf({ bounds: jobOptions.bounds }, options).bounds }, options);
}

export function paceOf(options: StreamOptions, { periodMs }: Tuning) {
  const pace = { publishEvery: streaming.publishEvery, refresh: streaming.refresh };
  const { publishEvery = periodMs / 1000, refresh = 60 } = valuesOf(pace, options);
  return { everyMs: 1000 * publishEvery, refreshMs: 1000 * refresh };
}

const revealsReadings =
  "Members that keep the model can work out single readings from this node's summaries. " +
  "Raise --min-batch where that matters, or give --min-batch 1 to accept it.";

export async function feedSettingsFrom(
  options: StreamOptions,
  tuning: Tuning,
  policy: SitePolicy | undefined,
  isAlone: boolean,
): Promise<FeedSettings | undefined> {
  if (options.follow === undefined) return undefined;
  const guard = policy && new StreamGuard(policy);
  const minBatch = Math.max(options.minBatch ?? 1, policy?.minRows ?? 0);
  const table = tableOptions(options);
  if (minBatch === 1 && options.minBatch === undefined && !isAlone) notifier(options)(revealsReadings);
  return { open: await feedOpener(options.follow, options, tuning), table, minBatch, guard };
}

async function feedOpener(
  follow: string | Readable,
  options: StreamOptions,
  tuning: Tuning,
): Promise<FeedSettings["open"]> {
  if (follow instanceof Readable) return async () => new PipeFeed("the stream", follow);
  if (follow === "-") return async () => new PipeFeed("standard input", process.stdin);
  const notify = notifier(options);
  if (isNatsUrl(follow)) {
    const { NatsFeed, subjectOf } = await import("../../node-agent/feeds/nats.ts");
    const broker = parseBroker([follow], "--follow", options);
    subjectOf(broker);
    const connecting = { broker, tuning, startMs: tuning.patienceMs, signal: options.signal, onNotice: notify };
    return (cursor) => NatsFeed.open(connecting, options.name ?? "node", cursor);
  }
  const [file, folder] = await Promise.all([follow, dirname(follow)].map((path) => stat(path).catch(() => undefined)));
  if (file && !file.isFile()) throw inputError(`${follow} is no plain file. For a pipe, give --follow - < ${follow}.`);
  if (!folder?.isDirectory()) throw inputError(`Cannot follow ${follow}: there is no folder ${dirname(follow)}.`);
  if (!file) notify(`Waiting for ${follow} to appear.`);
  return async (cursor) => new FileFeed(follow, cursor, notify);
}
