export { type LoadedRows, readRows } from "./loaded-rows.ts";
export { openShard, type Shard, type ShardOptions, shardFromColumns, splitShards } from "./shard.ts";
export { adviceOnMemory, type StoreOptions, threadsWithin } from "./storage.ts";
