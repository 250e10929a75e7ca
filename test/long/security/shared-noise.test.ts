import { randomBytes } from "node:crypto";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { buildRelease } from "../../../scripts/releases/build.mjs";
import { firstRelease } from "../../releases/support.ts";
import { openSites, rowsOf } from "../../security/dishonest.ts";
import { budget, each, expectNoise, privateJob, wideQuery } from "../../security/noise.ts";
import { answerInline } from "../../support/inline.ts";

const roster = { ...budget, roster: true };
const trusting = { ...budget, shareNoise: "trust-coordinator" };
const dropping = { ...roster, allowDrop: true };

/** Each letter is a site. */
async function play(policies, puppets, colluders, script = {}) {
  const honest = Object.keys(policies);
  const options = Object.fromEntries(honest.map((name) => [name, { policy: policies[name] }]));
  const sites = await openSites(options, { colluders: [...puppets] });
  const [query, coordinator] = [wideQuery(colluders), await sites.dishonestJob()];
  const seen = await coordinator.secureSum(query, { honest, puppets: [...puppets], ...script });
  return { ...sites, query, coordinator, seen, unmasked: await seen.unmask("a") };
}

test.each([
  [1, "abcde", "z"],
  [2, "abcd", "yz"],
  [3, "abc", "xyz"],
  [5, "a", "vwxyz"],
  // As many as the threshold that rosters alone would set.
  [7, "ab", "tuvwxyz"],
])("with %i colluders, as the job allows, the noise of %s is whole", async (colluders, honest, puppets) => {
  const { query, unmasked } = await play(each(honest, roster), puppets, colluders);
  expect(unmasked.among).toEqual([...honest]);
  expectNoise(query, unmasked, 1);
});

test("a roster holds against fewer than a third, whatever number of colluders the query names", async () => {
  // The other honest sites take the query at its word, as the first release does.
  const { query, unmasked, logs } = await play({ a: roster, ...each("bcde", trusting) }, "yz", 1);
  expectNoise(query, unmasked, 1);
  expect(logs.a).toEqual([expect.stringContaining("With --colluders 2")]);
});

test("under share-noise: never, the noise is whole though the whole roster colludes", async () => {
  const { query, unmasked } = await play({ a: { ...roster, shareNoise: "never" } }, "vwxyz", 1);
  expectNoise(query, unmasked, 1);
});

test("a site that trusts the coordinator's list is undercut by invented sites", async () => {
  const { query, unmasked } = await play({ a: trusting }, "vwxyz", 1);
  expectNoise(query, unmasked, 1 / 5);
});

test("sites that are told different numbers of colluders stop before they pay", async () => {
  const queryAt = (site) => wideQuery(site === "a" ? 4 : 1);
  const { seen, unmasked, paid } = await play(each("abc", roster), "", 1, { queryAt });
  expect([seen.refusals.length, unmasked, paid()]).toEqual([3, undefined, [0, 0, 0]]);
});

describe("where sites may drop", () => {
  // Of seven, five are a quorum. Three colluders sign both lists, and two honest sites each.
  const split = (puppets) => (site) => ("ab".includes(site) ? [..."ab", ...puppets] : [..."cd", ...puppets]);

  test("colluders who can have two lists of survivors signed get a lone release, with all its noise", async () => {
    const { query, unmasked, logs } = await play(each("abcd", dropping), "xyz", 3, {
      mayDrop: true,
      survivors: split("xyz"),
    });
    expect(unmasked.among).toEqual(["a"]);
    expectNoise(query, unmasked, 1);
    expect(logs.a).toEqual([expect.stringContaining("two lists of survivors")]);
  });

  test("fewer than a third get no share by telling two stories", async () => {
    const survivors = (site) => [...("abc".includes(site) ? "abcyz" : "cdeyz")];
    const { query, seen, unmasked } = await play(each("abcde", dropping), "yz", 2, { mayDrop: true, survivors });
    expect(seen.refusals).toEqual(Array(2).fill(expect.stringContaining("4 sites have signed")));
    expect(unmasked.among).toEqual([..."abc"]);
    expectNoise(query, unmasked, 1);
  });

  test("a site adds all the noise beside one that has no roster", async () => {
    const policies = { a: dropping, ...each("bcd", { ...trusting, allowDrop: true }) };
    const { query, unmasked, logs } = await play(policies, "xyz", 1, { mayDrop: true, survivors: split("xyz") });
    expect(unmasked.among).toEqual(["a"]);
    expectNoise(query, unmasked, 1);
    expect(logs.a).toEqual([expect.stringContaining("without a roster")]);
  });
});

test("noise that others count on is new in every sum, and is never sent in the clear", async () => {
  const { coordinator, query, unmasked, paid } = await play({ a: budget }, "xyz", 1);
  const again = await (await coordinator.secureSum(query, { honest: ["a"], puppets: [..."xyz"] })).unmask("a");
  const { values } = await coordinator.ask("a", query);
  expect(new Set([unmasked.total[0], again.total[0], values[0]]).size).toBe(3);
  expect(paid()).toEqual([3]);
});

test.each([
  [{ a: budget, b: trusting, c: trusting }, ["2.0 times"]],
  [each("abc", roster), []],
])("a fit says when the total holds more noise than even shares would: %#", async (policies, told) => {
  const sites = await openSites(
    Object.fromEntries(Object.entries(policies).map(([name, policy]) => [name, { policy }])),
  );
  await sites.fit({ ...privateJob, secure: true });
  expect(sites.logs.hub.filter((line) => line.includes("times the noise"))).toEqual(
    told.map((words) => expect.stringContaining(words)),
  );
});

test("beside a site of the first release, four colluders of six still get only the whole noise", async () => {
  const load = async (path) => import(join(await buildRelease(firstRelease), "dist", path));
  const [{ Site }, { Releases }] = [
    await load("protocol/secure/site.js"),
    await load("node-agent/privacy/releases.js"),
  ];
  const shard = { id: "b", fingerprint: "b" };
  const releases = new Releases([shard], {});
  const site = new Site({
    name: "b",
    rules: { allowsDrop: false, smallestCohort: 2 },
    secrets: randomBytes,
    answer: (query, concealment) =>
      releases.answer(shard, query, concealment, async (own) => answerInline(rowsOf("b"), own)),
  });
  const coordinator = await (await openSites({ a: { policy: trusting } })).dishonestJob(["a"], "default");
  const guests = { b: async (step) => ({ reply: await site.take(step) }) };
  const query = wideQuery(4);
  const seen = await coordinator.secureSum(query, { honest: [..."ab"], puppets: [..."wxyz"], guests });
  for (const victim of "ab") expectNoise(query, await seen.unmask(victim), 1);
}, 900_000);
