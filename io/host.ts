import { type HostOptions, LocalHost } from "../node-agent/host.ts";
import {
  type Audit,
  GuardedHost,
  parseSitePolicy,
  ruleNames,
  type SitePolicy,
  spelling,
} from "../node-agent/policy/index.ts";
import { openShard, type Shard, shardFromColumns } from "../node-agent/store/index.ts";
import type { RunOptions, SiteOptions, SiteRows } from "../options/types.ts";
import { inputError, rethrowRevived } from "../shared/errors.ts";
import { notifier } from "./events.ts";
import { checkBackend, threadCount } from "./machine.ts";
import { isPaths, shardOptions } from "./rows.ts";
import { readSettings } from "./settings-file.ts";

/** One site's rows as one shard, behind the site's policy and its privacy budget. */
export async function openHost(
  name: string,
  options: SiteRows & { readonly state?: string },
  policy?: SitePolicy,
  isEnrolled = false,
  audit?: Audit,
) {
  const threads = threadCount(options);
  checkBackend(options);
  const shard = await openData(name, options).catch(rethrowRevived);
  try {
    const onDebit: HostOptions["onDebit"] = audit && ((asked) => audit.recordDebit(asked));
    const onFloor: HostOptions["onFloor"] = audit && ((asked, effect) => audit.noteFloor(asked, effect));
    return guardedHost(shard, { ...options, threads, onDebit, onFloor }, policy, isEnrolled);
  } catch (error) {
    await shard.close();
    throw error;
  }
}

/** The host owns the shard. */
export function guardedHost(
  shard: Shard,
  options: RunOptions &
    Pick<HostOptions, "onDebit" | "onFloor"> & { readonly threads: number; readonly state?: string },
  policy?: SitePolicy,
  isEnrolled = false,
): GuardedHost {
  const host = new LocalHost([shard], {
    threads: options.threads,
    state: options.state,
    onNotice: notifier(options),
    onDebit: options.onDebit,
    onFloor: options.onFloor,
    onScores: options.onEvent,
    budget: { epsilon: policy?.maxEpsilon, delta: policy?.maxDelta },
    // The guard lets through only the kinds that such a list names.
    allowPrediction: policy?.queries !== undefined,
  });
  return new GuardedHost(host, policy, { isEnrolled, onNotice: notifier(options), onFloor: options.onFloor });
}

async function openData(name: string, options: SiteRows): Promise<Shard> {
  const { data = [] } = options;
  const reading = shardOptions(options);
  if (!isPaths(data)) return shardFromColumns(name, data, reading);
  if (data.length === 0) throw inputError("A node needs --data, with at least one file.");
  return openShard(name, data, reading);
}

export async function sitePolicyFrom({ policy }: SiteOptions): Promise<SitePolicy | undefined> {
  if (typeof policy !== "string") return policy === undefined ? undefined : parseSitePolicy(policy);
  const written = await readSettings(policy, { keys: ruleNames.map(spelling), noun: "rule", example: "min-rows: 100" });
  if (Object.keys(written).length === 0) throw inputError(`${policy} holds no rule. Add one, such as "min-rows: 100".`);
  const blank = Object.keys(written).find((rule) => written[rule] === null);
  if (blank) throw inputError(`${policy}: ${blank} has no value. Give it one, or remove the line.`);
  return parseSitePolicy(Object.fromEntries(ruleNames.map((rule) => [rule, written[spelling(rule)]])), policy);
}
