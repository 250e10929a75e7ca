import { describe, expect, test } from "vitest";
import { openSites } from "./dishonest.ts";
import { privateJob } from "./noise.ts";

describe.each([{ secure: true }, { secure: false }])("with %o", (how) => {
  test("a refused private fit costs no site anything, and a lesser one then fits", async () => {
    const sites = await openSites({
      a: { policy: { maxEpsilon: 1 } },
      b: { policy: { maxEpsilon: 0.5, maxRounds: 1 } },
    });
    await expect(sites.fit({ ...privateJob, ...how })).rejects.toThrow(/Node b: .*would overdraw/);
    expect(sites.paid()).toEqual([0, 0]);
    await sites.fit({ ...privateJob, ...how, epsilon: 0.5 });
    expect(sites.paid()).toEqual([1, 1]);
  });
});
