import { type Bucket, pointerFormat } from "../../protocol/nats/bucket.ts";
import { shardLeasesFormat, shardLeasesKey } from "../../protocol/nats/shard-leases.ts";
import type { Peer } from "../../protocol/peer.ts";
import { GaussipError, inputError } from "../../shared/errors.ts";
import { listNames } from "../../shared/text.ts";
import type { LocalHost } from "../host.ts";
import { openShard, type Shard, type ShardOptions } from "../store/index.ts";
import type { Root } from "./root.ts";

export interface Worker {
  readonly root: Root;
  readonly host: LocalHost;
  readonly reading: ShardOptions;
}

/** Keeps the host holding just the shards that are leased to this member, until the peer stops. */
export async function followLeases(peer: Peer, bucket: Bucket, worker: Worker): Promise<never> {
  // A blob's path is never used twice, as a revision is in a bucket that was made again.
  let followed: string | undefined;
  for (;;) {
    const pointer = await bucket.get(shardLeasesKey, pointerFormat);
    const leases = pointer && pointer.value.path !== followed && (await bucket.read(pointer.value, shardLeasesFormat));
    if (leases) {
      followed = pointer.value.path;
      await hold(new Map(leases.workers).get(peer.table.self.id) ?? [], peer, worker);
    }
    await peer.pause(peer.tuning.retryMs);
  }
}

async function hold(shards: readonly string[], peer: Peer, worker: Worker): Promise<void> {
  const { host, reading } = worker;
  const [wanted, held] = [new Set(shards), new Set(host.shards.map(({ id }) => id))];
  const [going, coming] = [[...held].filter((id) => !wanted.has(id)), shards.filter((id) => !held.has(id))];
  if (going.length + coming.length === 0) return;
  await Promise.all(going.map((id) => host.remove(id)));
  for (const id of coming) {
    const shard = await openLeased(id, worker.root, reading).catch((error) => quit(peer, id, error));
    if (peer.signal.aborted) return shard.close();
    host.add(shard);
  }
  peer.notice({ event: "notice", message: `Holding ${listNames(shards) || "no shard"}.` });
}

/** The id is the coordinator's name for the file and the fingerprint is of its bytes, so neither depends on the worker. */
export async function openLeased(id: string, root: Root, options: ShardOptions): Promise<Shard> {
  const path = await root.locate(id);
  const shard = await openShard(id, path, options);
  // The file is opened again for each set of columns, by when a link may have taken its place.
  const check = async () => {
    if ((await root.locate(id)) !== path) throw inputError(`The shard ${id} has been replaced by another file.`);
  };
  return {
    ...shard,
    load: (requests, signal) => check().then(() => shard.load(requests, signal)),
    countValues: (column, limit) => check().then(() => shard.countValues(column, limit)),
  };
}

/** The leader is told why, or it could only report that nobody holds the shard. */
function quit(peer: Peer, shard: string, error: unknown): never {
  const { leader } = peer.leaderView;
  if (error instanceof GaussipError && leader !== undefined) {
    peer.send([leader], { kind: "refuse", shard, code: error.code, message: error.publicMessage });
  }
  throw error;
}
