import { describe, test } from "vitest";
import * as gaussip from "../../index.ts";
import { observeFit, observeSummaries } from "../../scripts/releases/observe.mjs";
import { floorSteps } from "../../shared/queries/scores.ts";
import { expectAsRecorded, releases } from "../releases/support.ts";

/**
 * Steps amplify rounding. Between the instruction sets of one build, four steps differ by up to 1e-11, and fits that
 * hold the nodes' own fits, which run until they converge, by up to 1e-8. Each tolerance is a hundred times that.
 */
const toleranceOf = ({ method, warmStart, inducing }) =>
  method === "bcme" || warmStart || inducing === "auto" ? 1e-6 : 1e-9;

/** Each of the two sites now adds to its losses their 5 squares, a count for each column, 3 more, and its floor. */
const bytesOfDetail = ({ holdout, holdoutBy, inputs }) =>
  holdout ? 2 * 8 * (5 + (inputs.length + (holdoutBy ? 2 : 1)) + 3 + floorSteps.length) : 0;

describe.each(releases)("the release $commit", ({ models, fits, open }) => {
  test.each(fits)("the fit $name takes the same steps and rounds, and says the same", async ({ job, course }) => {
    const expected = { ...course, bytesUp: course.bytesUp + bytesOfDetail(job) };
    expectAsRecorded((await observeFit(gaussip, job)).course, expected, toleranceOf(job));
  });

  test.each(models)("its model $name merges and updates the same, or refuses to", async ({ name, summaries }) => {
    expectAsRecorded(await observeSummaries(gaussip, await open(name)), summaries, 1e-11);
  });
});
