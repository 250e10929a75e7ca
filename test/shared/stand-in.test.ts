import { expect, it } from "vitest";
import { CollapsedEvaluator } from "../../shared/engines/inducing/evaluator.ts";
import { addScaled } from "../../shared/numerics/vectors.ts";
import { answerAsStandIn } from "../../shared/queries/index.ts";
import { columnsOf, expectClose, sample } from "../support/data.ts";
import { answerInline, gradientBothWays, parametersOf, prepare, withParameters } from "../support/inline.ts";

const [live, lost] = [columnsOf(sample(30, 1)), columnsOf(sample(25, 2))];

async function afterLoss(job) {
  const { spec, evaluator } = await prepare([live, lost], { inducing: 6, kernel: "matern32 + linear(a)", ...job });
  const query = { kind: "summary", spec, fraction: 1, whitenTiles: true };
  const kept = { query, reply: answerInline(lost, query) };
  const sum = async (asked) => ({
    total: addScaled(answerInline(live, asked), answerAsStandIn(kept, asked)),
    cohort: {},
  });
  return { spec, whole: evaluator, standing: new CollapsedEvaluator({ sum }, 55) };
}

const moved = (spec) =>
  withParameters(
    spec,
    parametersOf(spec).map((value, i) => value + 0.1 * Math.sin(i)),
  );

it.each(["vfe", "dtc", "fitc", "pitc"])("%s: a stand-in changes nothing while the parameters stay", async (method) => {
  const { spec, whole, standing } = await afterLoss({ method, jitter: 0 });
  expectClose((await standing.evaluate(spec)).sum.total, (await whole.evaluate(spec)).sum.total, 1e-9);
});

it.each(["vfe", "dtc", "fitc", "pitc"])("%s: the gradient with a stand-in is its objective's", async (method) => {
  const { spec, standing } = await afterLoss({ method, jitter: 1e-3, mean: "linear" });
  for (const fraction of [1, 0.5]) {
    const { analytic, numeric } = await gradientBothWays(standing, moved(spec), { fraction });
    expectClose(analytic, numeric, 1e-6);
  }
});

it("loses nothing under a new kernel and new Z if its own Z were its rows", async () => {
  const { y, ...inducing } = lost;
  const { spec, whole, standing } = await afterLoss({ inducing, jitter: 0, kernel: "matern12" });
  const later = { ...moved(spec), likelihood: spec.likelihood };
  const [expected, found] = [await whole.evaluate(later), await standing.evaluate(later)];
  expect(found.rows).toBe(55);
  expectClose(found.objective, expected.objective, 1e-9);
});
