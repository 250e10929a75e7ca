// The parts of a withdrawal. test/long/identity/withdrawal.test.ts has whole fits.
import { readdirSync } from "node:fs";
import { expect, test } from "vitest";
import { afterWithdrawals, policyAmong } from "../../coordinator/election/withdrawal.ts";
import { listMembers, revokeMember, withdrawMember } from "../../library/members.ts";
import { markToken, Withdrawals } from "../../protocol/identity/withdrawals.ts";
import { CohortPin } from "../../protocol/secure/checks.ts";
import { FolderStore } from "../../protocol/state/store.ts";
import { SummaryStore } from "../../protocol/summaries/store.ts";
import { realQueries, replyLength } from "../../scripts/simulator/queries.mjs";
import { secureSums } from "../protocol/secure/support.ts";
import { scratch } from "../support/data.ts";
import { federation } from "./support.ts";

const file = scratch();

async function enrolled(...names) {
  const hub = await federation(file);
  for (const name of names) await hub.member(name);
  const { revocations } = hub.authority;
  const withdraw = (name) => withdrawMember(name, { state: hub.state }).finally(() => revocations.refresh());
  return { ...hub, withdraw, withdrawals: new Withdrawals(revocations) };
}

test("a site is withdrawn once for each enrollment, after a revocation too", async () => {
  const { state, member, withdraw, withdrawals } = await enrolled("a", "b", "c");
  await revokeMember("b", { state });
  expect(await withdraw("a")).toMatchObject({ remaining: ["c"] });
  const flags = async () => (await listMembers({ state })).members.map(({ status, withdrawn }) => [status, withdrawn]);
  expect(await flags()).toEqual([
    ["revoked", true],
    ["revoked", undefined],
    ["enrolled", undefined],
  ]);
  expect((await withdraw("a")).notices).toEqual([expect.stringMatching("nothing has changed")]);
  expect(withdrawals.count).toBe(1);

  await withdraw("b");
  await member("a");
  expect((await flags())[0]).toEqual(["enrolled", undefined]);
  await withdraw("a");
  expect([withdrawals.count, withdrawals.has("a", 2), withdrawals.has("b", 2), withdrawals.has("c")]).toEqual([
    3,
    true,
    false,
    false,
  ]);
});

test("no fit starts afresh for a relay, an unused invitation or a misspelled name", async () => {
  const { invite, member, withdraw, withdrawals } = await enrolled("north");
  await member("gateway", "relay");
  await invite("late");
  for (const name of ["gateway", "late"]) expect((await withdraw(name)).notices[0]).toMatch("never joined with rows");
  await expect(withdraw("nort")).rejects.toThrow('Did you mean "north"');
  expect(withdrawals.count).toBe(0);
});

test("the fit that follows has no founder, voter or quorum that needs the site", async () => {
  const { withdraw, withdrawals } = await enrolled("a", "b", "c");
  const policy = { nodes: 3, minNodes: 3, secure: true };
  const first = { id: "0123456789", term: 1, policy, founders: ["a", "b"], voters: ["a"] };
  await withdraw("a");
  const { manifest } = afterWithdrawals(first, { roster: [..."cab"].map((node) => ({ node })) }, withdrawals);
  expect(manifest).toMatchObject({ term: 2, founders: ["b", "c"], voters: ["coordinator"] });
  expect([first.id, manifest.id].map(withdrawals.isCurrent)).toEqual([false, true]);
  expect(policyAmong(manifest, policy)).toMatchObject({ nodes: 2, minNodes: 2 });
  await withdraw("b");
  expect(afterWithdrawals(manifest, undefined, withdrawals)).toEqual({
    manifest: undefined,
    message: expect.stringMatching("Withdrawn: b.*--secure needs two nodes"),
  });
});

test("summaries from before it are deleted, whoever's they are, and none is taken in again", async () => {
  const { withdraw, withdrawals } = await enrolled("a");
  const query = (await realQueries(2)).summary;
  const summary = (lineage, shard) => ({
    tag: { lineage, round: { term: 1, number: 1 }, shards: [shard] },
    query,
    reply: new Float64Array(replyLength(query)),
  });
  const store = new SummaryStore(new FolderStore(file("summaries")), withdrawals.isCurrent);
  const offerOld = () => Promise.all([store.put(summary("old", "a")), store.stage(summary("old", "b"))]);
  await offerOld();
  expect(readdirSync(file("summaries"))).toHaveLength(5);
  await withdraw("a");
  await store.prune();
  await offerOld();
  expect([store.tags, readdirSync(file("summaries"))]).toEqual([[], ["summaries"]]);
  await store.put(summary(markToken("new", 1), "b"));
  expect(store.tags).toHaveLength(1);
});

test.each([
  ["no site has a policy", { follows: true }],
  ["it consented", { follows: true, hasPolicy: true, rules: { allowsDrop: true, smallestCohort: 3 } }],
  ["the others have a policy", { refusal: "a is withdrawn.*has not consented", hasPolicy: true }],
  ["it set min-cohort", { refusal: "a is withdrawn.*has not consented", rules: { smallestCohort: 3 } }],
  ["another site was the one withdrawn", { refusal: "earlier sums were among", withdrawn: "b" }],
])(
  "secure sums without a site, where %s",
  async (_, { follows, refusal, hasPolicy = false, rules = {}, withdrawn = "a" }) => {
    const [all, rest] = [[..."abcd"], [..."bcd"]];
    const context = { isWithdrawn: (site) => site === withdrawn, hasPolicy, notify() {} };
    const pins = new Map(all.map((name) => [name, new CohortPin(context)]));
    const among = (sites) => secureSums(sites, { pins, rules: (name) => (name === "a" ? rules : {}) }).sum();
    await among(all);
    if (!follows) return expect(among(rest)).rejects.toThrow(new RegExp(refusal));
    expect((await among(rest)).survivors).toEqual(rest);
    await expect(among(all)).rejects.toThrow("earlier sums were among b, c, d");
  },
);
