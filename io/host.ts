import { LocalHost } from "../node-agent/host.ts";
import { GuardedHost, type SitePolicy } from "../node-agent/policy/index.ts";
import { openShard, type Shard, shardFromColumns } from "../node-agent/store/index.ts";
import type { SiteRows } from "../options/types.ts";
import { inputError, rethrowRevived } from "../shared/errors.ts";
import { notifier } from "./events.ts";
import { checkBackend, threadCount } from "./machine.ts";
import { isPaths, shardOptions } from "./rows.ts";

/** One site's rows as one shard, behind the site's policy and its privacy budget. */
export async function openHost(name: string, options: SiteRows & { readonly state?: string }, policy?: SitePolicy) {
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

async function openData(name: string, options: SiteRows): Promise<Shard> {
  const { data = [] } = options;
  const reading = shardOptions(options);
  if (!isPaths(data)) return shardFromColumns(name, data, reading);
  if (data.length === 0) throw inputError("A node needs --data, with at least one file.");
  return openShard(name, data, reading);
}
