import type { Checkpoint } from "../coordinator/training/checkpoint.ts";
import { train } from "../coordinator/training/index.ts";
import { LocalFederation } from "../coordinator/training/local-federation.ts";
import { LocalHost } from "../node-agent/host.ts";
import { openShard, type Shard, type ShardOptions, shardFromColumns, splitShards } from "../node-agent/store/index.ts";
import { inputError, rethrowRevived } from "../shared/errors.ts";
import type { JobOptions } from "../shared/job.ts";
import { type ColumnArrays, expandPaths } from "../table/index.ts";
import { notifier, type RunOptions } from "./events.ts";
import { type HttpOptions, type Watch, watch } from "./http.ts";
import { resolveJob } from "./job.ts";
import { checkBackend, threadCount } from "./machine.ts";
import { type FitResult, fitResult } from "./result.ts";

/** A file, a folder, a glob, or columns by name. */
export type DataSource = string | ColumnArrays;

export interface FitOptions extends JobOptions, RunOptions, HttpOptions, Omit<ShardOptions, "onNotice"> {
  /** Each file, and each set of columns, acts as one node. */
  readonly data: DataSource | readonly DataSource[];
  /** Makes one node of each value of this column instead. The column is then no input unless named. */
  readonly splitBy?: string;
}

/** Fits in this process, with the same coordinator and nodes as over a network. */
export async function fit(options: FitOptions): Promise<FitResult> {
  const { onEvent, onModel, until } = await watch(options);
  return until(fitHere({ ...options, onEvent }, onModel));
}

async function fitHere(options: FitOptions, onModel: Watch["onModel"]): Promise<FitResult> {
  const startedAt = Date.now();
  const { onEvent, signal } = options;
  const job = await resolveJob(options);
  const threads = threadCount(options);
  const backend = checkBackend(options);
  const host = new LocalHost(await openShards(options).catch(rethrowRevived), { threads });
  try {
    const federation = new LocalFederation(host, 2 * threads, options.http === undefined ? undefined : onEvent);
    const onCheckpoint = onModel && (async ({ model }: Checkpoint) => onModel(model));
    const training = await train(job, federation, { onEvent, onCheckpoint, signal, startedAt });
    return fitResult(training, { seconds: (Date.now() - startedAt) / 1000, ...federation.traffic, backend });
  } finally {
    await host.close();
  }
}

async function openShards(options: FitOptions): Promise<Shard[]> {
  const sources = [options.data ?? []].flat();
  if (sources.length === 0) throw inputError("There is no data to fit. Give at least one file, or columns by name.");
  const patterns = sources.filter((source) => typeof source === "string");
  const arrays = sources.filter((source) => typeof source !== "string");
  const reading: ShardOptions = { ...options, onNotice: notifier(options) };
  if (options.splitBy !== undefined) {
    if (arrays.length > 0) throw inputError("splitBy works on files. Give one set of columns for each node instead.");
    return splitShards(patterns, options.splitBy, reading);
  }

  const paths = patterns.length > 0 ? await expandPaths(patterns) : [];
  const each = { ...reading, memory: options.memory && options.memory / (paths.length + arrays.length) };
  const shards = arrays.map((columns, index) => shardFromColumns(`columns ${index + 1}`, columns, each));
  for (const path of paths) shards.push(await openShard(path, path, each));
  return shards;
}
