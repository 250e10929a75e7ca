// Each test tries to break one claim of docs/security.md or docs/differential-privacy.md. The first lists them by title.
import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { queryNames } from "../../../shared/queries/index.ts";
import { openSites, rowsOf } from "../../security/dishonest.ts";
import { budget, each, expectNoise, privateJob, releaseQuery, wideQuery } from "../../security/noise.ts";
import { csvOf, scratch } from "../../support/data.ts";
import { answerInline, prepare } from "../../support/inline.ts";

const file = scratch();
const release = releaseQuery();
const { frame, mean, basis } = release;
const moments = { kind: "moments", frame };
const { spec } = await prepare([rowsOf("a")], { inducing: 4 });
const summary = { kind: "summary", spec, fraction: 1, whitenTiles: true };
const exactQueries = [
  moments,
  summary,
  { kind: "extent", frame },
  { kind: "levels", column: "x", salt: 0 },
  { kind: "cells", frame, fraction: 1, count: 1, centers: new Float64Array(1) },
  { kind: "statistics", frame, mean, basis },
  { kind: "prediction", spec, count: 1, points: Float64Array.of(0), neighbors: 1 },
];

const refusals = (count, words) => Array(count).fill(expect.stringMatching(words));
const lone = async (options, more = {}) => (await openSites({ a: options }, more)).dishonestJob();
const offerOf = (coordinator) => coordinator.messagesFrom("a").find(({ contents }) => contents).contents.shards[0];

test("a site runs nothing that it does not know", async () => {
  const coordinator = await lone({});
  const kernel = { ...spec.kernel, family: "constructor" };
  for (const query of [{ kind: "eval" }, { ...moments, run: "1 + 1" }, { ...summary, spec: { ...spec, kernel } }])
    expect(await coordinator.ask("a", query)).toEqual({ refusal: expect.any(String) });
  expect((await coordinator.ask("a", moments)).values[0]).toBe(40);
});

test("no answer arrives before its line in the audit file", async () => {
  const audit = file("audit.jsonl");
  const sites = await openSites({ a: { audit, policy: { columns: "x,y" } } });
  const unrecorded = [];
  let arrived = 0;
  for (const coordinator of [await sites.dishonestJob(), await sites.dishonestJob()]) {
    coordinator.peer.listen(({ message }) => {
      if (!message?.round) return;
      const lines = readFileSync(audit, "utf8").trim().split("\n").map(JSON.parse);
      if (lines.filter(({ round }) => round).length < ++arrived) unrecorded.push(message);
    });
    for (const query of exactQueries) await coordinator.ask("a", query);
    await coordinator.secureSum(release, { honest: ["a"], puppets: ["z"] });
  }
  expect([arrived, unrecorded]).toEqual([2 * (exactQueries.length + 4), []]);
});

test("a closed column is not read by any route", async () => {
  const data = { ...rowsOf("a"), zip: rowsOf("b").x };
  const coordinator = await lone({ data, policy: { columns: "x,y", queries: queryNames } });
  expect(offerOf(coordinator).columns.map(({ name }) => name)).toEqual(["x", "y"]);
  const framed = (change) => ({ kind: "moments", frame: { ...frame, ...change } });
  for (const query of [
    framed({ inputs: [{ ...frame.inputs[0], name: "ZIP" }] }),
    framed({ targets: [{ ...frame.targets[0], name: "zip" }] }),
    framed({ aside: { name: "zip", role: "noise", mean: 1 } }),
    framed({ holdout: { fraction: 0.5, seed: 0, by: "zip" } }),
    { kind: "levels", column: "zip", salt: 0 },
  ]) {
    expect((await coordinator.ask("a", query)).refusal).toMatch("(columns)");
    expect((await coordinator.secureSum(query, { honest: ["a"], puppets: ["z"] })).refusals).toEqual(
      refusals(1, "columns"),
    );
  }
});

test("under require-secure nothing comes in the clear", async () => {
  const sites = await openSites({ a: { policy: { requireSecure: true, queries: queryNames } } });
  const [secure, plain] = [await sites.dishonestJob(), await sites.dishonestJob()];
  await secure.secureSum(summary, { honest: ["a"], puppets: ["z"], after: "keys" });
  for (const coordinator of [secure, plain]) {
    for (const query of [...exactQueries, release])
      expect((await coordinator.ask("a", query, { cohort: [..."abc"] })).refusal).toMatch("require-secure");
  }
});

test("a site hands out no summary unless its policy says so", async () => {
  const sites = await openSites({ a: { policy: {} }, b: { policy: { replicate: true } }, holder: { listens: true } });
  const coordinator = await sites.dishonestJob();
  async function summaryFrom(site) {
    const keep = { lineage: "l", replicas: 2 };
    const { round } = await coordinator.ask(site, summary, { keep });
    await coordinator.ask(site, summary, { keep, accepted: round });
    const replies = () => coordinator.messagesFrom(site).filter(({ kind }) => kind === "summary");
    const before = replies().length;
    coordinator.send(site, { kind: "wantSummary", shards: [site] });
    await coordinator.peer.until(() => replies().length > before, { timeoutMs: 60_000 });
    return replies()[before].summary;
  }
  // A site keeps one only once it has heard of somebody who could hold a copy.
  await expect.poll(() => summaryFrom("b"), { timeout: 60_000 }).toBeDefined();
  expect(await summaryFrom("a")).toBeUndefined();
});

test("only the total of all sites can be unmasked", async () => {
  const coordinator = await (await openSites(each("abc", {}))).dishonestJob();
  const honest = [..."abc"];
  const { among, total } = await (await coordinator.secureSum(moments, { honest })).unmask("a");
  expect([among, total[0]]).toEqual([honest, 120]);
  for (const lie of [
    { dealers: (site) => (site === "a" ? [..."ab"] : honest) },
    { survivors: (site) => (site === "a" ? honest : ["a", site]) },
    { survivors: (site) => (site === "a" ? honest : [..."bc"]) },
    { mayDrop: true, survivors: () => [..."bc"] },
    {
      queryAt: (site) =>
        site === "a" ? moments : { kind: "moments", frame: { ...frame, holdout: { fraction: 0.9, seed: 0 } } },
    },
  ]) {
    const seen = await coordinator.secureSum(moments, { honest, ...lie });
    expect(seen.refusals).not.toEqual([]);
    expect(await seen.unmask("a")).toBeUndefined();
  }
});

test("min-cohort holds against a short list and against staged losses", async () => {
  const sites = await openSites({
    a: { policy: { minCohort: 4, allowDrop: true } },
    ...each("bcd", { policy: { allowDrop: true } }),
  });
  const coordinator = await sites.dishonestJob();
  expect((await coordinator.secureSum(moments, { honest: [..."abc"], after: "keys" })).refusals).toEqual(
    refusals(1, "min-cohort"),
  );
  const seen = await coordinator.secureSum(moments, {
    honest: [..."abcd"],
    mayDrop: true,
    survivors: () => [..."abc"],
  });
  expect(await seen.unmask("a")).toBeUndefined();
});

test("without a roster, invented sites lay a reply bare", async () => {
  const coordinator = await lone({ policy: { requireSecure: true, minCohort: 3 } });
  const { total } = await (await coordinator.secureSum(moments, { honest: ["a"], puppets: [..."yz"] })).unmask("a");
  expect(total[1]).toBeCloseTo(answerInline(rowsOf("a"), moments)[1], 9);
});

test("a roster admits no invented site and no swapped key", async () => {
  const coordinator = await (await openSites(each("abc", { policy: { roster: true } }))).dishonestJob();
  for (const [honest, puppets, words] of [
    ["abc", "z", "roster asks for"],
    ["ab", "", "roster asks for"],
    ["a", "bc", "do not bear the signature"],
  ]) {
    const seen = await coordinator.secureSum(moments, { honest: [...honest], puppets: [...puppets] });
    expect(seen.refusals).toEqual(refusals(honest.length, words));
    expect(await seen.unmask("a")).toBeUndefined();
  }
});

test("with rosters, fewer than a third cannot single a site out", async () => {
  const puppets = [..."yz"];
  const sites = await openSites(each("abcde", { policy: { roster: true, allowDrop: true } }), { colluders: puppets });
  const coordinator = await sites.dishonestJob();
  const all = [..."abcdeyz"];
  for (const lie of [
    // It masks with two honest sites alone, whom the rest are told are lost.
    { dealers: (site) => (site === "a" ? [..."abcyz"] : all), survivors: () => [..."adeyz"] },
    // Some are told that it is lost, and some that it is not.
    { survivors: (site) => [...("ab".includes(site) ? "abcyz" : "cdeyz")] },
  ]) {
    const seen = await coordinator.secureSum(moments, { honest: [..."abcde"], puppets, mayDrop: true, ...lie });
    expect(await seen.unmask("a")).toBeUndefined();
  }
});

test("a second job gets no total without a site that has not consented", async () => {
  const sites = await openSites({ a: {}, ...each("bcd", { policy: { allowDrop: true } }) });
  const [first, second] = [await sites.dishonestJob(), await sites.dishonestJob()];
  expect((await (await first.secureSum(moments, { honest: [..."abcd"] })).unmask("a")).total[0]).toBe(160);
  const honest = [..."bcd"];
  expect((await second.secureSum(moments, { honest })).refusals).toEqual(refusals(3, "earlier sums were among"));
  expect((await second.secureSum(moments, { honest, puppets: ["a"], mayDrop: true })).refusals).toEqual(
    refusals(3, "has not consented"),
  );
});

test("a site with a budget says nothing exact", async () => {
  const data = { ...rowsOf("a"), ward: rowsOf("a").x.map(() => "north") };
  const coordinator = await lone({ data, policy: { ...budget, queries: queryNames } });
  const { fingerprint, columns } = offerOf(coordinator);
  expect([fingerprint, new Set(columns.map(({ kind }) => kind)).size]).toEqual(["", 1]);
  for (const query of exactQueries) {
    const { refusals: masked } = await coordinator.secureSum(query, { honest: ["a"], puppets: ["z"] });
    expect([(await coordinator.ask("a", query)).refusal, ...masked]).toEqual(refusals(2, "only jobs with --epsilon"));
  }
});

test("no refusal or dry run counts a site's rows", async () => {
  const timed = { ...release, frame: { ...frame, inputs: [{ ...frame.inputs[0], kind: "time" }] } };
  const heardAt = async (count) => {
    const rows = csvOf(rowsOf("a", count)).trim().split("\n");
    const data = file(
      `${count}.csv`,
      rows.map((line, i) => `${line},${i === 0 ? "w" : i === count ? "word" : 1}\n`).join(""),
    );
    const coordinator = await lone({ data, policy: { ...budget, minRows: 20 } });
    const faulty = { ...release, frame: { ...frame, targets: [{ ...frame.targets[0], name: "w" }] } };
    const heard = [];
    for (const query of [{ ...release, dryRun: true }, faulty, timed]) heard.push(await coordinator.ask("a", query));
    return [...heard, (await coordinator.ask("a", release)).values.length];
  };
  expect(await heardAt(19)).toEqual(await heardAt(20));
});

test("the query cannot lessen the noise", async () => {
  const coordinator = await lone({ policy: budget });
  const query = { ...wideQuery(), shares: 1000 };
  const { values } = await coordinator.ask("a", query, { cohort: [..."abcdef"] });
  expectNoise(query, { among: ["a"], total: values }, 1);
  for (const change of [
    { colluders: 0 },
    { colluders: -5 },
    { frame: { ...frame, holdout: { fraction: 0.5, seed: 0 } } },
  ])
    expect(await coordinator.ask("a", { ...release, ...change })).toEqual({ refusal: expect.any(String) });
});

test("asking again, in any job, averages no noise away", async () => {
  const sites = await openSites({ a: { policy: { maxEpsilon: 2.5 } } });
  const jobs = [await sites.dishonestJob(), await sites.dishonestJob()];
  const again = await Promise.all(jobs.map((job, i) => job.ask("a", { ...release, shares: i + 1 })));
  expect(again[1].values).toEqual(again[0].values);
  const others = await Promise.all(jobs.map((job, i) => job.ask("a", { ...release, colluders: i + 2 })));
  expect(others.flatMap(({ refusal }) => refusal ?? [])).toEqual(refusals(1, "would overdraw"));
  expect(sites.paid()).toEqual([2]);
});

test("a masked release is paid for, though the sum is never finished", async () => {
  const sites = await openSites({ a: { policy: { maxEpsilon: 2 } } });
  const coordinator = await sites.dishonestJob();
  const attempt = () => coordinator.secureSum(release, { honest: ["a"], puppets: [..."yz"], after: "mask" });
  const attempts = [await attempt(), await attempt(), await attempt()];
  expect(attempts.map(({ replies }) => replies.size)).toEqual([1, 1, 0]);
});

test("a cap on ε alone is not undone by a large δ", async () => {
  const coordinator = await lone({ policy: { maxEpsilon: 1 } });
  const { refusal } = await coordinator.ask("a", { ...release, privacy: { epsilon: 0.001, delta: 0.1 } });
  expect(refusal).toMatch("max-delta");
  expect((await openSites({ a: { policy: { maxDelta: 1e-5 } } })).logs.a).toEqual([
    expect.stringContaining("Add max-epsilon"),
  ]);
});

test("the job's seed does not reach the noise", async () => {
  const summaryOf = async () =>
    (await (await openSites({ a: { policy: budget } })).fit({ ...privateJob, seed: 1, epsilon: 9 })).summary;
  expect(await summaryOf()).not.toEqual(await summaryOf());
});
