import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { ScratchStore } from "../../member/scratch-store.ts";
import { FolderStore } from "../../protocol/state/store.ts";
import { SummaryStore } from "../../protocol/summaries/store.ts";
import { realQueries, replyLength } from "../../scripts/simulator/queries.mjs";
import { scratch } from "../support/data.ts";

const file = scratch();
const query = (await realQueries(2)).summary;
const round = (number) => ({ term: 1, number });
const summary = (number, ...shards) => ({
  tag: { lineage: "x", round: round(number), shards },
  query,
  reply: new Float64Array(replyLength(query)).fill(number),
});

test("only accepted summaries are kept, the newest wins, and a spilled one reads back", async () => {
  const storage = new ScratchStore(100);
  const store = new SummaryStore(storage);
  await Promise.all([store.stage(summary(1, "a")), store.stage(summary(1, "b"))]);
  await store.accept(round(1));
  for (const number of [2, 3]) await store.stage(summary(number, "a"));
  await store.accept(round(2));
  expect(await store.get(["a"])).toEqual(summary(1, "a"));
  await store.accept(round(3));
  await store.put(summary(2, "a"));
  expect([await store.get(["a"]), await store.get(["b"])]).toEqual([summary(3, "a"), summary(1, "b")]);
  // The index, and a query and a reply for each shard.
  expect(await storage.keys()).toHaveLength(5);
  await storage.close();
});

test("a folder gives back what was accepted, and loses the leavings of a crash and nothing else", async () => {
  const before = new SummaryStore(new FolderStore(file("state")));
  await before.stage(summary(1, "a", "b"));
  await before.accept(round(1));
  await before.stage(summary(2, "a", "b"));
  for (const name of ["summary-9.gaussip-partial", "notes.txt"]) writeFileSync(file(`state/${name}`), "");

  const after = new SummaryStore(new FolderStore(file("state")));
  await after.load();
  expect(await after.get(["b", "a"])).toEqual(summary(1, "a", "b"));
  expect(readdirSync(file("state")).sort()).toEqual(["notes.txt", "summaries", "summary-0", "summary-1"]);
});

test("a copy from a new fit replaces one of a later round that an earlier fit left in the folder", async () => {
  const store = new SummaryStore(new FolderStore(file("reused")));
  await store.put(summary(500, "a"));
  const fresh = { ...summary(3, "a"), tag: { lineage: "y", round: round(3), shards: ["a"] } };
  await store.put(fresh);
  expect(await store.get(["a"])).toEqual(fresh);
});

test("a summary with one bit changed does not stand in, and makes way for a copy", async () => {
  const store = new SummaryStore(new FolderStore(file("rotten")));
  await store.put(summary(1, "a"));
  const bytes = readFileSync(file("rotten/summary-1"));
  file("rotten/summary-1", bytes.with(-64, bytes.at(-64) ^ 1));
  expect(await store.get(["a"])).toBeUndefined();
  await store.put(summary(1, "a"));
  expect(await store.get(["a"])).toEqual(summary(1, "a"));
});
