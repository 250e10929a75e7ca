import { openShard, type Shard, shardFromColumns, splitShards } from "../node-agent/store/index.ts";
import { inputError } from "../shared/errors.ts";
import { expandPaths } from "../table/index.ts";
import { type Columns, type HoldingOptions, shardOptions } from "./rows.ts";

/** Rows in this process that act as nodes. */
export interface DataOptions extends HoldingOptions {
  /** Files, folders, globs, or columns by name. Each file, and each set of columns, acts as one node. */
  readonly data: string | Columns | readonly (string | Columns)[];
  /** Makes one node of each value of this column instead. The column is then no input unless named. */
  readonly splitBy?: string;
}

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
