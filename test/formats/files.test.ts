import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { loadModel, merge, summarize, update } from "../../index.ts";
import { identityVersion } from "../../protocol/identity/keys.ts";
import { protocolVersion } from "../../protocol/member.ts";
import { kinds, versionOf } from "../../shared/formats/kinds.ts";
import { decodeSummary } from "../../shared/formats/summary-file.ts";
import { scratch } from "../support/data.ts";
import { editions, recordAnew, wireEditions } from "./support.ts";

const file = scratch();

test("today's version of every kind has a fixture, and its line in the docs", () => {
  const today = editions.at(-1);
  expect(wireEditions.at(-1).version, recordAnew).toBe(protocolVersion);
  expect(readFileSync(today.at("identity/south.token"), "utf8"), recordAnew).toMatch(`gaussip${identityVersion}_`);
  const entries = readdirSync(today.at(), { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile());
  const bytes = Buffer.concat(entries.map(({ parentPath, name }) => readFileSync(join(parentPath, name))));
  const page = readFileSync(new URL("../../docs/formats.md", import.meta.url), "utf8");
  for (const kind of Object.values(kinds)) {
    const prefix = `GAUSSIP${kind.letter}${String.fromCharCode(versionOf(kind))}\0`;
    expect(bytes.includes(prefix), `${kind.noun}: ${recordAnew}`).toBe(true);
    expect(page).toContain(`| \`${kind.letter}\` | ${versionOf(kind)} |`);
  }
});

test.each(editions.slice(1))(
  "the chosen model of edition $number keeps its record, and does without rows that it cannot find",
  async ({ number, recorded, copy, expectPredictions }) => {
    const model = await loadModel(copy("models/auto.gp", file(`auto ${number}.gp`)));
    const { tried, winner } = model.inspect().auto;
    expect(tried[winner].needsRows).toBe(true);
    expect(recorded.models.auto.standalone).not.toEqual(recorded.models.auto.alone);
    await expectPredictions(model, recorded.models.auto.standalone);
  },
);

describe.each(editions)("edition $number", ({ number, at, recorded, sites, copy, expectPredictions }) => {
  test.each(Object.entries(recorded.models))("the model %s predicts as it did", async (name, { alone, fromRows }) => {
    const model = await loadModel(at(`models/${name}.gp`));
    await expectPredictions(model, alone);
    if (fromRows) await expectPredictions(model, fromRows, { data: sites });
    expect(model.inspect().rows).toBeGreaterThan(0);
  });

  test.each(Object.entries(recorded.summaries.merged))(
    "%s summaries merge, and their model goes on",
    async (way, was) => {
      const merged = await merge(["north", "south"].map((site) => at(`summaries/${way}-${site}.gps`)));
      await expectPredictions(merged.model, was.alone);
      const path = at(`summaries/${way}.gp`);
      await expectPredictions(await loadModel(path), was.alone);
      if (!was.updated) return;
      await expectPredictions((await update(path, { data: at("rows/more.csv"), threads: 1 })).model, was.updated);
      await expect(update(path, { data: sites[0], threads: 1 })).rejects.toThrow("already holds the rows");
    },
  );

  test("a summary merges with one that is made today", async () => {
    const south = await summarize({ model: at("models/vfe.gp"), data: sites[1], threads: 1 });
    const { model } = await merge([at("summaries/under-model-north.gps"), south]);
    await expectPredictions(model, recorded.summaries.merged["under-model"].alone);
  });

  test("a ledger resends its release for nothing, and counts it against any other", async () => {
    const { privately } = recorded.summaries;
    const state = copy("ledger/north", file(`ledger ${number}`));
    const site = { data: sites[0], state, policy: { maxEpsilon: 1.5 * privately.epsilon }, threads: 1 };
    await (await summarize({ ...privately, ...site })).save(file("again.gps"));
    const replyIn = (path) => decodeSummary(readFileSync(path), path).reply;
    expect(replyIn(file("again.gps"))).toEqual(replyIn(at("summaries/private-north.gps")));
    await expect(summarize({ ...privately, ...site, features: 9 })).rejects.toThrow(`${privately.epsilon} is spent`);
  });
});
