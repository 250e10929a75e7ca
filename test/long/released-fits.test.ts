import { describe, test } from "vitest";
import * as gaussip from "../../index.ts";
import { observeFit, observeSummaries } from "../../scripts/releases/observe.mjs";

import { courseToday, expectAsRecorded, releases } from "../releases/support.ts";

/**
 * Steps amplify rounding. Between the instruction sets of one build, four steps differ by up to 1e-11, and fits that
 * hold the nodes' own fits, which run until they converge, by up to 1e-8. Each tolerance is a hundred times that.
 */
const toleranceOf = ({ method, warmStart, inducing }) =>
  method === "bcme" || warmStart || inducing === "auto" ? 1e-6 : 1e-9;

describe.each(releases)("the release $commit", ({ models, fits, open }) => {
  test.each(fits)("the fit $name takes the same steps and rounds, and says the same", async ({ job, course }) => {
    const expected = courseToday({ job, course });
    const today = (await observeFit(gaussip, job)).course;
    // A fit may now end with one more notice, which test/training/budget.test.ts checks.
    if (today.notices.at(-1)?.endsWith("--auto looks for a better one.")) today.notices.pop();
    expectAsRecorded(today, expected, toleranceOf(job));
  });

  test.each(models)("its model $name merges and updates the same, or refuses to", async ({ name, summaries }) => {
    expectAsRecorded(await observeSummaries(gaussip, await open(name)), summaries, 1e-11);
  });
});
