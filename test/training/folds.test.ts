import { expect, it } from "vitest";
import { Model } from "../../library/model.ts";
import { groupNumber, isHeldOut } from "../../shared/holdout.ts";
import { parseJob } from "../../shared/job/check.ts";
import { canStandIn, holdoutOf, isKept, querySchema } from "../../shared/queries/index.ts";
import { columnsOf, expectClose, range, sample } from "../support/data.ts";
import { inlineFederation, latentAt, trainInline } from "../support/inline.ts";
import { classifier, exactAuc, joined, patients, rowsWhere } from "../support/patients.ts";

const folds = 3;
const sites = [1, 2].map((seed) => columnsOf(sample(40, seed)));
const isIn = (fold) => (row) => isHeldOut({ folds, fold, seed: 0 }, row);
const fitTo = async (shards, job, options = {}) => (await trainInline(inlineFederation(shards), job, options)).model;

/** Each fold's model, from files that never held its rows, and those rows. */
const byHand = (shards, job) =>
  Promise.all(
    range(folds).map(async (fold) => [
      await fitTo(
        shards.map((site) => rowsWhere(site, (row) => !isIn(fold)(row))),
        job,
      ),
      joined(shards.map((site) => rowsWhere(site, isIn(fold)))),
    ]),
  );

async function queriesOf(shards, job) {
  const [nodes, asked] = [inlineFederation(shards), []];
  const sum = (query) => asked.push(query) && nodes.sum(query);
  await trainInline({ shards: () => nodes.shards(), sum }, job);
  return asked;
}

it.each([
  { inducing: 4, steps: 2 },
  { basis: "spline", inputs: ["a"], features: 8, bounds: "a=-4:4,y=-9:15", steps: 2 },
])("scores each row by a model that never saw it, and keeps the model of all rows (%#)", async (job) => {
  const model = await fitTo(sites, { ...job, folds });
  const errors = (await byHand(sites, job)).flatMap(([own, rows]) =>
    Array.from(latentAt(own, rows).mean, (mean, row) => Math.abs(mean - rows.y[row])),
  );
  const { rows, scores } = model.training.validation;
  expectClose([rows, scores.mae.value], [80, errors.reduce((a, b) => a + b) / 80], 1e-8);
  const { spec, summary } = await fitTo(sites, job);
  expect([model.spec, model.summary, model.training.holdout]).toEqual([spec, summary, undefined]);
});

it("pools the folds' probabilities into one AUC, sensitivity and Brier score", async () => {
  const shards = [patients(60, 1), patients(45, 2)];
  const { scores, cohort } = (await fitTo(shards, { ...classifier, folds })).training.validation;
  const [chances, truth] = [[], []];
  for (const [own, rows] of await byHand(shards, classifier)) {
    chances.push(...(await new Model(own).predict(rows, { threads: 1 })).probability);
    truth.push(...rows.y);
  }
  const events = chances.filter((_, row) => truth[row] === 1);
  const brier = chances.reduce((sum, chance, row) => sum + (chance - truth[row]) ** 2, 0) / 105;
  expectClose(scores.auc.value, exactAuc(chances, truth), 0.002);
  expectClose(
    [scores.sensitivity.value, scores.brier.value],
    [events.filter((p) => p > 0.5).length / events.length, brier],
    1e-6,
  );
  expect(cohort).toEqual({ read: 105, excluded: 0, missing: {}, labels: { 0: 105 - events.length, 1: events.length } });
});

it("puts each row and each group in one fold, and as many rows in each", () => {
  const foldsOf = (key, by = undefined) => range(5).filter((fold) => isHeldOut({ folds: 5, fold, seed: 3, by }, key));
  expect(range(5).map((fold) => range(100).filter((row) => foldsOf(row)[0] === fold).length)).toEqual(
    range(5).fill(20),
  );
  expect(
    new Set(range(100).flatMap((key) => [foldsOf(key).length, foldsOf(groupNumber(`s${key}`), "s").length])),
  ).toEqual(new Set([1]));
});

it("scores every row when an input is constant without one fold", async () => {
  const shards = sites.map((site, i) => ({ ...site, rare: site.y.map((_, row) => Number(i + row === 0)) }));
  expect((await fitTo(shards, { inducing: 3, steps: 0, folds })).training.validation.rows).toBe(80);
});

it("gives the same scores when resumed from any checkpoint", async () => {
  const [job, checkpoints] = [{ inducing: 3, steps: 2, folds }, []];
  const { training } = await fitTo(sites, job, { onCheckpoint: async (checkpoint) => checkpoints.push(checkpoint) });
  expect(checkpoints.map(({ model }) => model.training.rows)).toEqual([80, 80]);
  for (const resume of checkpoints)
    expect((await fitTo(sites, job, { resume })).training.validation).toEqual(training.validation);
});

it("lets no kept summary stand in for a fold, and takes no query that scores a row twice", async () => {
  const asked = await queriesOf(sites, { inducing: 3, steps: 0, folds });
  const [ofFolds, ofAll] = [true, false].map((is) =>
    asked.filter((query) => (holdoutOf(query)?.fold !== undefined) === is),
  );
  expect([ofAll, ofFolds].map((queries) => [queries.some(isKept), queries.some(canStandIn)])).toEqual([
    [true, true],
    [false, false],
  ]);
  const last = asked.at(-1);
  const parses = (others) => querySchema.safeParse({ ...last, others }).success;
  expect([last.others, last.others.slice(1), [last.others[0], last.others[0]]].map(parses)).toEqual([
    true,
    false,
    false,
  ]);
});

it.each([
  [{ folds: 1 }, /--folds must be/],
  [{ folds: 5, holdout: 0.2 }, /Give one of them/],
  [{ folds: 5, epsilon: 1, delta: 1e-6, basis: "spline", bounds: "a=0:1,y=0:1" }, /--epsilon does not cover/],
])("refuses %j", (job, message) => {
  expect(() => parseJob({ target: "y", ...job })).toThrow(message);
});
