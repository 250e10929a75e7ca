import { expect, test } from "vitest";
import { openShards } from "../../io/rows.ts";
import { range, scratch } from "../support/data.ts";

const file = scratch();

test("many small files stay in memory under a limit that holds them all", async () => {
  const data = range(8).map((i) => file(`${i}.csv`, `x\n${i}\n0.5\n`));
  // No cache can be made there, so a row that left memory would be an error.
  const shards = await openShards({ data, memory: 1e9, cacheDir: file("no folder", "") });
  for (const shard of shards) {
    expect((await shard.load([{ name: "x" }])).rows).toBe(2);
    await shard.close();
  }
});
