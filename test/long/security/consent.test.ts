import { mkdirSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { fit, startCoordinator, startNode, startRelay } from "../../../index.ts";
import { openSites, rowsOf } from "../../security/dishonest.ts";
import { budget, each, privateJob, releaseQuery } from "../../security/noise.ts";
import { csvOf, scratch } from "../../support/data.ts";

const file = scratch();
const spoiled = file("spoiled.csv", `${csvOf(rowsOf("c", 5000)).trim()}\n1,word\n`);
const willing = each("ab", { policy: budget });

describe.each([{ secure: true }, { secure: false }])("with %o", (how) => {
  const job = { ...privateJob, ...how };

  test.each([
    ["max-delta", { policy: { maxEpsilon: 1, maxDelta: 1e-7 } }],
    ["max-inducing", { policy: { maxInducing: 4 } }],
    ["max-rounds", { policy: { maxRounds: 0 } }],
    ["min-cohort", { policy: { minCohort: 4 } }],
    ["queries", { policy: { queries: ["moments"] } }],
    ["does not suit", { policy: budget, data: spoiled }],
  ])("no site pays when one says %s", async (words, c) => {
    const sites = await openSites({ ...willing, c });
    await expect(sites.fit(job)).rejects.toThrow(words);
    expect(sites.paid()).toEqual([0, 0, 0]);
  });

  test("no site pays when one cannot read its ledger", async () => {
    const sites = await openSites({ ...willing, c: { policy: budget } });
    mkdirSync(join(sites.states.c, "privacy"), { recursive: true });
    writeFileSync(join(sites.states.c, "privacy", "release-1"), "damaged");
    await expect(sites.fit({ ...job, onLoss: "fail" })).rejects.toThrow("Lost c");
    expect(sites.paid().slice(0, 2)).toEqual([0, 0]);
  });

  test("of two jobs at once that one budget cannot cover, only one that gets its model is paid for", async () => {
    const sites = await openSites({ ...willing, c: { policy: { maxEpsilon: 1.5 } } });
    const ends = await Promise.allSettled([8, 9].map((features) => sites.fit({ ...job, features })));
    expect(ends.flatMap(({ reason }) => reason?.message ?? [])).toEqual([expect.stringContaining("would overdraw")]);
    expect(sites.paid()).toEqual([1, 1, 1]);
  });

  test("in one process, a fault in the last file costs the others nothing", async () => {
    const state = file(`state-${how.secure}`);
    const data = [...["a", "b"].map((name) => file(`${name}.csv`, csvOf(rowsOf(name)))), spoiled];
    await expect(fit({ ...job, data, state, threads: 1 })).rejects.toThrow("word");
    expect(readdirSync(state, { recursive: true }).filter((path) => path.includes("release"))).toEqual([]);
  });
});

test("a refusal from behind a relay costs the others nothing", async () => {
  const coordinator = await startCoordinator({ ...privateJob, listen: "ws://127.0.0.1:0", nodes: 2, threads: 1 });
  const relay = await startRelay({ listen: "ws://127.0.0.1:0", join: coordinator.url });
  const start = (name, seed, maxEpsilon) =>
    startNode({ name, join: seed.url, data: rowsOf(name), state: file(name), policy: { maxEpsilon }, threads: 1 });
  const members = [coordinator, relay, await start("near", coordinator, 1), await start("far", relay, 0.5)];
  const [{ reason }] = await Promise.allSettled(members.map(({ finished }) => finished));
  expect(reason.message).toMatch(/far: .*would overdraw/);
  expect(readdirSync(file("near/privacy"))).toEqual([]);
});

test("what a site has agreed to is kept from other jobs, until that job ends", async () => {
  const sites = await openSites({ a: { policy: { maxEpsilon: 1.5 } } });
  const [first, second] = [await sites.dishonestJob(), await sites.dishonestJob()];
  await first.secureSum(releaseQuery(), { honest: ["a"], puppets: [..."yz"], after: "keys" });
  expect((await second.ask("a", releaseQuery())).refusal).toMatch("0 is spent and 1 is promised to another job");
  await first.end();
  expect((await second.ask("a", releaseQuery())).values).toBeDefined();
});

test("a job among other sites is refused before it is paid for, though neither has a total yet", async () => {
  const sites = await openSites({ a: { policy: budget } });
  const [first, second] = [await sites.dishonestJob(), await sites.dishonestJob()];
  await first.secureSum(releaseQuery(), { honest: ["a"], puppets: [..."yz"], after: "share" });
  const { refusals } = await second.secureSum(releaseQuery(), { honest: ["a"], puppets: [..."xz"] });
  expect([refusals, sites.paid()]).toEqual([[expect.stringContaining("earlier sums were among")], [0]]);
});
