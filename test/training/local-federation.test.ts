import { setTimeout as sleep } from "node:timers/promises";
import { expect, it } from "vitest";
import { packLevels } from "../../shared/queries/levels.ts";
import { LocalFederation } from "../../training/in-process.ts";

it("leaves no shard at work when a sum fails, and asks no more", async () => {
  const [asked, answered] = [[], []];
  async function answer(id, query) {
    asked.push(id);
    if (id === "a") throw new Error("a's own");
    await sleep(5);
    answered.push(id);
    return packLevels(query, new Map());
  }
  const federation = new LocalFederation({ shards: [..."abcd"].map((id) => ({ id })), answer }, 2);
  await expect(federation.sum({ kind: "levels", column: "x", salt: 0 })).rejects.toThrow("a's own");
  expect([asked, answered]).toEqual([["a", "b"], ["b"]]);
});
