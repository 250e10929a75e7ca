import { LocalHost } from "../node-agent/host.ts";
import { GuardedHost, type SitePolicy } from "../node-agent/policy/index.ts";
import { openShard, type Shard, type ShardOptions, shardFromColumns } from "../node-agent/store/index.ts";
import { inputError, rethrowRevived } from "../shared/errors.ts";
import { notifier, type RunOptions } from "./events.ts";
import { checkBackend, threadCount } from "./machine.ts";
import type { Rows } from "./model.ts";

export interface ReadingOptions extends RunOptions, Omit<ShardOptions, "onNotice"> {
  /** Together they form one site. */
  readonly data: Rows;
}

export const isPaths = (data: Rows): data is string | readonly string[] =>
  typeof data === "string" || Array.isArray(data);

/** One site's rows as one shard, behind the site's policy and its privacy budget. */
export async function openHost(
  name: string,
  options: ReadingOptions & { readonly state?: string },
  policy?: SitePolicy,
) {
  const threads = threadCount(options);
  checkBackend(options);
  const shard = await openData(name, options).catch(rethrowRevived);
  try {
    const host = new LocalHost([shard], {
      threads,
      state: options.state,
      onNotice: notifier(options),
      budget: { epsilon: policy?.maxEpsilon, delta: policy?.maxDelta },
      allowPrediction: policy?.queries?.includes("prediction") ?? false,
    });
    return policy ? new GuardedHost(host, policy) : host;
  } catch (error) {
    await shard.close();
    throw error;
  }
}

async function openData(name: string, options: ReadingOptions): Promise<Shard> {
  const { data = [] } = options;
  const reading = { ...options, onNotice: notifier(options) };
  if (!isPaths(data)) return shardFromColumns(name, data, reading);
  if (data.length === 0) throw inputError("A node needs --data, with at least one file.");
  return openShard(name, data, reading);
}
