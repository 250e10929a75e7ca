import { createHash } from "node:crypto";
import { hostname } from "node:os";
import { sep } from "node:path";
import type { Draft } from "../coordinator/election/candidate.ts";
import { checkBackend, threadCount } from "../io/machine.ts";
import { shardOptions } from "../io/rows.ts";
import { LocalHost } from "../node-agent/host.ts";
import { Root } from "../node-agent/pool/root.ts";
import type { Worker } from "../node-agent/pool/worker.ts";
import { refuseAny } from "../options/given.ts";
import type { CoordinatorOptions, NodeOptions } from "../options/types.ts";
import { nameSchema, randomToken } from "../protocol/member.ts";
import { mostShards } from "../protocol/messages.ts";
import { inputError, rethrowRevived } from "../shared/errors.ts";
import { expandPaths } from "../table/index.ts";
import { draftManifest, type NetworkSettings } from "./options.ts";

/** A pool's fit waits for any shard that is on the move, so every sum is over them all. */
export async function draftPool(options: CoordinatorOptions, { nats }: NetworkSettings): Promise<Draft> {
  if (!nats) throw inputError("--shards leases files through JetStream, and so needs --listen nats://….");
  refuseAny(options, ["minNodes", "onLoss"], "has no use with --shards: a lost worker's shards move to the others");
  refuseAny(options, ["secure", "epsilon"], "protects a site's own rows, while any worker can read all --shards");
  refuseAny(options, ["serve"], "asks the nodes about single rows, which a worker never tells. Use predict --data");
  const paths = await expandPaths(options.shards ?? []).catch(rethrowRevived);
  const shards = paths.map((path) => path.replaceAll(sep, "/"));
  if (shards.length > mostShards) throw inputError(`--shards takes ${mostShards} files at most. Join some together.`);
  const unfit = shards.find((path) => path === "-" || !nameSchema.safeParse(path).success);
  if (unfit !== undefined) {
    throw inputError(`--shards needs files with paths of up to 200 characters, not ${JSON.stringify(unfit)}.`);
  }
  const draft = await draftManifest({ ...options, nodes: options.nodes ?? 1, onLoss: "wait" });
  const jobDigest = createHash("sha256")
    .update([draft.jobDigest, ...shards].join("\n"))
    .digest("hex");
  return { ...draft, jobDigest, policy: { ...draft.policy, minNodes: 1, shards } };
}

export const workerName = (): string => `${hostname()}-${randomToken(Math.random).slice(0, 6)}`;

/** Undefined for a node that has rows of its own. */
export async function openWorker(options: NodeOptions, { nats }: NetworkSettings): Promise<Worker | undefined> {
  const { pool, root } = options;
  if (!pool && root === undefined) return undefined;
  if (!pool || root === undefined) throw inputError("--pool and --root DIR go together.");
  if (!nats) throw inputError("--pool takes its shards through JetStream, and so needs --join nats://….");
  refuseAny(options, ["data", "policy", "listen"], "is for a node with rows of its own, not for a --pool worker");
  const threads = threadCount(options);
  checkBackend(options);
  return {
    root: await Root.open(root),
    reading: shardOptions(options),
    host: new LocalHost([], { threads, cutByRowsAlone: true }),
  };
}
