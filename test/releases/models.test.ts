import { describe, expect, test } from "vitest";
import * as gaussip from "../../index.ts";
import { observeFit, observeModel } from "../../scripts/releases/observe.mjs";
import { courseToday, expectAsRecorded, firstRelease, releases, saysToday } from "./support.ts";

test("every method, basis and likelihood of the first release has a pinned model", () => {
  const { models } = releases.find(({ commit }) => commit === firstRelease);
  const jobs = models.map(({ says }) => says.description.job);
  const pinned = (option, among = jobs) => [...new Set(among.map((job) => job[option]))].sort().join(" ");
  expect(pinned("method")).toBe("bcm bcme dtc fitc gpoe neighbors pic pitc rbcm sor vfe");
  expect(pinned("likelihood")).toBe(
    "bernoulli beta categorical gamma gaussian heteroscedastic negative-binomial ordinal poisson student-t",
  );
  // A basis takes one round under the first of these, and many under the second.
  for (const kind of ["gaussian", "poisson"]) {
    const under = jobs.filter(({ likelihood }) => likelihood === kind);
    expect(pinned("basis", under)).toBe("fourier inducing lattice quadrature spline");
  }
});

describe.each(releases)("the release $commit", ({ models, open }) => {
  test.each(models)("its model $name describes itself, predicts and scores the same", async ({ name, says }) => {
    expectAsRecorded(await observeModel(await open(name), { hasJoint: Boolean(says.joint) }), saysToday(says), 1e-12);
  });

  test.each(models)("a fit at the values of $name gives the same objective", async ({ fixed }) => {
    expectAsRecorded((await observeFit(gaussip, fixed.job)).course, courseToday(fixed), 1e-12);
  });
});
