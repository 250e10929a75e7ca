import { expect, test } from "vitest";
import { CohortPin } from "../../../protocol/secure/checks.ts";
import { rosterRules, secureSums, siteNames } from "./support.ts";

const names = siteNames(4);
const pinsOf = () => new Map(names.map((name) => [name, new CohortPin()]));

test("of two jobs among different sites that begin at once, only one gets its total", async () => {
  const pins = pinsOf();
  const jobs = [names, names.slice(1)].map((sites) => secureSums(sites, { pins }));
  const ends = await Promise.allSettled(jobs.map(({ sum }) => sum()));
  // Both passed the check of their terms before either had a total.
  for (const { inPhase } of jobs) expect(inPhase("mask")).not.toEqual([]);
  expect(ends.flatMap(({ reason }) => reason?.message ?? [])).toEqual([
    expect.stringMatching("earlier sums were among"),
  ]);
});

test("a job that left a site out bars a later one in which a site does not consent to that", async () => {
  const pins = pinsOf();
  await secureSums(names, { pins, mayDrop: true }).sum({ lost: { keys: [names[0]] } });
  const later = secureSums(names, { pins, rules: (name) => ({ allowsDrop: name !== names[0] }) });
  await expect(later.sum()).rejects.toThrow(`an earlier total left sites out, to which ${names[0]} has not consented`);
});

test("keys that a site signed for one job are refused in another", async () => {
  const rules = rosterRules(names);
  expect((await secureSums(names, { rules, jobAt: () => "rain" }).sum()).survivors).toEqual(names);
  const mixed = secureSums(names, { rules, jobAt: (name) => (name === names[0] ? "snow" : "rain") });
  await expect(mixed.sum()).rejects.toThrow("do not bear the signature");
});
