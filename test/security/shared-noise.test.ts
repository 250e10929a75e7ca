// The coordinator and its puppets take off every mask that they can, and the noise that is left is measured.
import { expect, test } from "vitest";
import { openSites } from "./dishonest.ts";
import { budget, each, expectNoise, wideQuery } from "./noise.ts";

test("among invented sites, a site adds all the noise and says so", async () => {
  const sites = await openSites({ a: { policy: budget } });
  const query = wideQuery();
  const seen = await (await sites.dishonestJob()).secureSum(query, { honest: ["a"], puppets: [..."vwxyz"] });
  expectNoise(query, await seen.unmask("a"), 1);
  expect(sites.logs.a).toEqual([
    expect.stringMatching(/adds all the noise.*roster, or share-noise: trust-coordinator/),
  ]);
});

test("four colluders of six cannot part the two honest sites, whose noise is whole", async () => {
  const colluders = [..."wxyz"];
  const sites = await openSites(each("ab", { policy: { ...budget, roster: true } }), { colluders });
  const coordinator = await sites.dishonestJob();
  const query = wideQuery(4);
  const unmasked = await (await coordinator.secureSum(query, { honest: [..."ab"], puppets: colluders })).unmask("a");
  expect(unmasked.among).toEqual([..."ab"]);
  expectNoise(query, unmasked, 1);
  expect(sites.logs.a).toEqual([]);
});

test("the threshold is above the colluders without a roster too", async () => {
  const sites = await openSites(each("ab", { policy: { ...budget, shareNoise: "trust-coordinator" } }));
  const query = wideQuery(4);
  const seen = await (await sites.dishonestJob()).secureSum(query, { honest: [..."ab"], puppets: [..."wxyz"] });
  const unmasked = await seen.unmask("a");
  expect(unmasked.among).toEqual([..."ab"]);
  expectNoise(query, unmasked, 1);
});
