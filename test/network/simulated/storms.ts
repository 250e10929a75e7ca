import { expect, test } from "vitest";
import { simulate } from "../../../scripts/simulator/scenario.mjs";
import { range } from "../../support/data.ts";

export function testStorms(firstSeeds) {
  test.each(firstSeeds)(
    "fifty storms from seed %i: rows count once, terms have one leader, fits end",
    async (first) => {
      const runs = [];
      for (const seed of range(50).map((i) => first + i)) {
        const failure = (cause) =>
          new Error(`${cause.message}\nReplay: node scripts/simulate.mjs --replay ${seed}`, { cause });
        runs.push(await simulate(seed).catch((cause) => Promise.reject(failure(cause))));
      }
      for (const hardship of ["failovers", "resumed", "standIns"])
        expect(
          runs.some((run) => run[hardship]),
          hardship,
        ).toBe(true);
    },
  );
}
