import { openShard, type Shard, shardFromColumns, splitShards } from "../node-agent/store/index.ts";
import type { DataOptions } from "../options/types.ts";
import { inputError } from "../shared/errors.ts";
import { expandPaths } from "../table/index.ts";
import { shardOptions } from "./rows.ts";

/** @internal */
export async function openShards(options: Partial<DataOptions>): Promise<Shard[]> {
  const sources = [options.data ?? []].flat();
  if (sources.length === 0) throw inputError("There is no data to fit. Give at least one file, or columns by name.");
  const patterns = sources.filter((source) => typeof source === "string");
  const arrays = sources.filter((source) => typeof source !== "string");
  const reading = shardOptions(options);
  if (options.splitBy !== undefined) {
    if (arrays.length > 0) throw inputError("splitBy works on files. Give one set of columns for each node instead.");
    return splitShards(patterns, options.splitBy, reading);
  }

  const paths = patterns.length > 0 ? await expandPaths(patterns) : [];
  const shards = arrays.map((columns, index) => shardFromColumns(`columns ${index + 1}`, columns, reading));
  for (const path of paths) shards.push(await openShard(path, path, reading));
  return shards;
}
