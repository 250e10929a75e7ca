import { expect, it } from "vitest";
import { parseJob } from "../../shared/job/check.ts";
import { hasLevelled } from "../../training/descent.ts";
import { runTrainer } from "../../training/trainer.ts";
import { columnsOf, range, sample } from "../support/data.ts";
import { inlineFederation } from "../support/inline.ts";

const sites = [1, 2].map((seed) => columnsOf(sample(40, seed)));

/** Every sum says that it went without a node, and takes a second by this clock. A wait takes all that it may. */
async function fitWithoutOne(options, isBack: boolean) {
  const [federation, waits] = [inlineFederation(sites), []];
  let seconds = 0;
  const nodes = {
    shards: () => federation.shards(),
    async sum(query) {
      seconds++;
      const sum = await federation.sum(query);
      return { ...sum, cohort: { ...sum.cohort, standIns: ["lost"] } };
    },
    async awaitReturn(lost, mostSeconds) {
      waits.push(lost);
      seconds += Math.min(mostSeconds, 1e6);
      return isBack;
    },
  };
  const job = parseJob({ target: "y", inducing: 4, fix: ["inducing"], ...options });
  const { model } = await runTrainer(job, nodes, { clock: () => seconds });
  return { ...model.training, seconds, waits };
}

it("the wait for a lost node keeps within --time-budget", async () => {
  const { seconds, ...rest } = await fitWithoutOne({ timeBudget: 1000 }, false);
  expect(rest).toMatchObject({ converged: false, waits: [["lost"]] });
  expect(seconds).toBeGreaterThan(400);
  expect(seconds).toBeLessThan(1000);
});

it("a node that returns and never counts does not keep a fit from ending", async () => {
  const { converged, waits } = await fitWithoutOne({}, true);
  expect(converged).toBe(false);
  expect(waits.length).toBeGreaterThan(1);
});

it("a fall of the objective with a change of cohort is no levelling", () => {
  const curve = range(14).map((step) => ({ objective: step - (step < 8 ? 0 : 100), rows: 100 }));
  expect(hasLevelled(curve, 0, 5)).toBe(true);
  expect(hasLevelled(curve, 0, 5, 8)).toBe(false);
});
