import { randomUUID } from "node:crypto";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { merge, summarize, update } from "../../index.ts";
import { LocalHost } from "../../node-agent/host.ts";
import { Releases } from "../../node-agent/privacy/releases.ts";
import { shardFromColumns } from "../../node-agent/store/index.ts";
import { mayBeShared, noiseShare } from "../../protocol/secure/noise.ts";
import { features } from "../../shared/engines/list.ts";
import { parseJob } from "../../shared/job/check.ts";
import { queryWithoutNetwork } from "../../training/index.ts";
import { range, scratch } from "../support/data.ts";

const file = scratch();
const data = { x: range(200).map((i) => i / 20), y: range(200).map((i) => Math.sin(i / 20)) };
const job = { target: "y", basis: "spline", features: 8, bounds: "x=0:10,y=-1:1", epsilon: 1, delta: 1e-6 };
const shard = shardFromColumns("site", data).info;
const query = queryWithoutNetwork(parseJob(job), features.oneRound, [shard], () => {});
const costing = (epsilon, delta = 1e-6) => ({ ...query, privacy: { epsilon, delta } });

let draws = 0;
const draw = async ({ shares }) => Float64Array.of(++draws, shares);
/** Each call is a new process, as far as the ledger can tell. */
const ask = (options, asked, { concealment = undefined, info = shard } = {}) =>
  new Releases([info], options).answer(info, asked, concealment, draw);

/** As a site that trusts the list sees one secure sum. */
function concealedAmong(sites, colluders = 1, mayDrop = false) {
  const [rules, terms] = [{ shareNoise: "trust-coordinator" }, { sites, mayDrop }];
  const attempt = mayBeShared(terms, colluders) ? randomUUID() : undefined;
  return { sites, attempt, noise: noiseShare(rules, terms, [], colluders) };
}

test("a retry resends the same release for nothing, and others add up to the budget", async () => {
  const site = { state: file("budget"), budget: { epsilon: 1.5, delta: 1e-5 } };
  const first = await ask(site, query);
  expect(await ask(site, query)).toEqual(first);
  await expect(ask(site, costing(0.6))).rejects.toMatchObject({
    code: "refused",
    message: expect.stringContaining("of which 1 is spent"),
  });
  await expect(ask(site, costing(0.1, 1e-5))).rejects.toThrow("max-delta");
  await expect(ask(site, query, { info: { ...shard, id: "renamed", fingerprint: "other rows" } })).rejects.toThrow(
    "overdraw",
  );
  expect(await ask(site, costing(0.5))).not.toEqual(first);
  await expect(ask(site, costing(0.001))).rejects.toThrow("overdraw");
  expect(await ask(site, query)).toEqual(first);
});

test("releases at the same moment neither overdraw the budget nor differ for one query", async () => {
  const site = { state: file("race"), budget: { epsilon: 2.1 } };
  const outcomes = await Promise.allSettled(range(6).map((i) => ask(site, costing(1 + i / 1000))));
  expect(outcomes.filter(({ status }) => status === "fulfilled")).toHaveLength(2);
  const same = await Promise.all(range(4).map(() => ask({ state: file("same") }, query)));
  expect(new Set(same.map(([number]) => number)).size).toBe(1);
  expect(readdirSync(file("same/privacy"))).toEqual(["release-1"]);
});

test("nothing is released if the debit cannot be written, or the record cannot be read", async () => {
  await expect(ask({ state: file("a file", "") }, query)).rejects.toThrow("Nothing was released");
  const state = file("damaged");
  await ask({ state }, query);
  const record = join(state, "privacy", "release-1");
  writeFileSync(record, readFileSync(record).subarray(0, 50));
  await expect(ask({ state }, costing(0.1))).rejects.toThrow(/release-1 is damaged.*backup. Nothing was released/);
});

test("a site shares its noise only as far as its own view of a secure sum allows", async () => {
  const sites = ["a", "b", "c", "d", "e", "site"];
  const sharesIn = async (asked, concealment) => (await ask({}, asked, { concealment }))[1];
  expect(await sharesIn({ ...query, shares: 1000 })).toBe(1);
  expect(await sharesIn({ ...query, shares: 1000 }, { sites })).toBe(1);
  expect(await sharesIn({ ...query, shares: 1000 }, concealedAmong(sites.slice(2)))).toBe(3);
  expect(await sharesIn({ ...query, colluders: 9 }, concealedAmong(sites, 9))).toBe(1);
});

test("a share of the noise is never resent, while the whole of it is", async () => {
  const site = { state: file("shared") };
  const within = (sites, mayDrop = false) =>
    ask(site, query, { concealment: concealedAmong(["site", ...sites], 1, mayDrop) });
  expect(await within(["a", "b", "c"])).not.toEqual(await within(["a", "b", "c"]));
  expect(await within(["a", "b", "c"], true)).not.toEqual(await within(["a", "b", "c"], true));
  expect(await within(["a"])).toEqual(await within(["a"]));
  expect(readdirSync(file("shared/privacy"))).toHaveLength(5);
});

test("when one site gains rows, two secure totals differ by every site's noise", async () => {
  const sites = ["a", "b", "c", "d"];
  const releasesWith = async (rowsOfA) => {
    const answers = sites.map((id) =>
      ask({ state: file(`site ${id}`) }, query, {
        concealment: concealedAmong(sites),
        info: { ...shard, id, fingerprint: id === "a" ? rowsOfA : id },
      }),
    );
    return (await Promise.all(answers)).map(([number]) => number);
  };
  expect(new Set([...(await releasesWith("old rows")), ...(await releasesWith("one more"))]).size).toBe(8);
});

test("a site with a budget gives out nothing else about its rows", async () => {
  const open = () => [shardFromColumns("site", data)];
  expect(() => new LocalHost(open(), { budget: { epsilon: 1 } })).toThrow("needs --state");
  const host = new LocalHost(open(), { threads: 1, state: file("closed"), budget: { epsilon: 1 } });
  expect(host.shards[0].fingerprint).toBe("");
  for (const exact of [
    { kind: "moments", frame: query.frame },
    { kind: "levels", column: "y" },
    { ...query, kind: "statistics" },
  ]) {
    await expect(host.answer("site", exact)).rejects.toThrow("answers only jobs with --epsilon");
  }
  await host.close();
});

test("a private summary file repeats under --state alone, and holds no trace of the rows", {
  timeout: 60_000,
}, async () => {
  const written = async (name, state) => {
    await (await summarize({ ...job, data, state, threads: 1 })).save(file(name));
    return readFileSync(file(name));
  };
  const first = await written("1.gps", file("offline"));
  expect(await written("2.gps", file("offline"))).toEqual(first);
  expect(await written("3.gps", undefined)).not.toEqual(first);
  expect(first.includes(shard.fingerprint)).toBe(false);
  await expect(merge([file("1.gps"), file("2.gps")])).rejects.toThrow("count twice");
  await expect(update((await merge([file("1.gps")])).model, { data })).rejects.toThrow(
    "A private model takes no more rows",
  );
});

test("a policy caps what summarize may release, and stops it from writing anything exact", {
  timeout: 60_000,
}, async () => {
  const site = {
    data,
    threads: 1,
    state: file("capped"),
    policy: file("policy.yaml", "max-epsilon: 1.5\nmin-rows: 1000\n"),
  };
  await summarize({ ...job, ...site });
  await expect(summarize({ ...job, ...site, features: 9 })).rejects.toMatchObject({
    code: "refused",
    message: expect.stringContaining("overdraw"),
  });
  await expect(summarize({ ...job, ...site, epsilon: undefined, delta: undefined })).rejects.toThrow(
    "answers only jobs with --epsilon",
  );
});
