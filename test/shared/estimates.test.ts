import { expect, it } from "vitest";
import { calibrationOf, lossEstimates, rankEstimates, shareOf } from "../../shared/estimates.ts";
import { seededRandom, standardNormal } from "../../shared/numerics/random.ts";
import { binCount, binOf } from "../../shared/queries/histogram.ts";
import { partsOfScores, scores } from "../../shared/queries/scores.ts";
import { cellsOf, cohortTable } from "../../training/cohort-table.ts";
import { expectClose, range } from "../support/data.ts";
import { exactAuc } from "../support/patients.ts";

const total = (values) => values.reduce((sum, value) => sum + value, 0);
const sigmoid = (x) => 1 / (1 + Math.exp(-x));

/** Events and others whose log odds are normal about ±d²/2 with spread d are predicted with perfect calibration. */
function draw(random, rows, d, prevalence = 0.5) {
  const truth = range(rows).map(() => Number(random() < prevalence));
  const prior = Math.log(prevalence / (1 - prevalence));
  const chances = truth.map((label) => sigmoid(prior + (label - 0.5) * d * d + d * standardNormal(random)));
  const histogram = { events: new Float64Array(binCount), others: new Float64Array(binCount) };
  for (const [row, chance] of chances.entries()) histogram[truth[row] ? "events" : "others"][binOf(chance)]++;
  return { truth, chances, histogram };
}

const queryOf = (levels = undefined) => {
  const inputs = ["a", "b"].map((name) => ({ name, kind: "number" }));
  return { kind: "scores", inDetail: true, spec: { frame: { inputs, targets: [{ name: "y", levels }] } } };
};

/** With 400 trials, a coverage of 95% is seen to within 3.3%, at three standard errors. */
function expectCoverage(truths, estimate) {
  const trials = range(400).map(estimate);
  for (const [name, truth] of Object.entries(truths)) {
    const covered = trials.filter(({ [name]: { lower, upper } }) => lower <= truth && truth <= upper);
    expect(Math.abs(covered.length / trials.length - 0.95), name).toBeLessThan(0.033);
  }
}

it.each([
  ["a fair model", 1.5, 0.5],
  ["a rare outcome", 1, 0.03],
  ["a model that hardly ranks", 0.05, 0.5],
])("finds the AUC of %s to within 0.002", (_, d, prevalence) => {
  const { truth, chances, histogram } = draw(seededRandom(1), 600, d, prevalence);
  expect(Math.abs(rankEstimates([histogram]).auc.value - exactAuc(chances, truth))).toBeLessThan(0.002);
});

it("gives Wilson's interval as it is tabulated", () => {
  const { lower, upper } = shareOf(81 / 263, 263);
  expectClose([lower, upper], [0.2553, 0.3662], 1e-4);
});

it("covers the true AUC, sensitivity, specificity and calibration 95% of the time", () => {
  const random = seededRandom(2);
  // At d = 2 these are Φ(√2) and Φ(1).
  const truths = {
    auc: 0.92135,
    sensitivity: 0.84134,
    specificity: 0.84134,
    calibrationSlope: 1,
    calibrationIntercept: 0,
  };
  expectCoverage(truths, () => rankEstimates([draw(random, 200, 2).histogram]));
});

it("covers the true mean losses 95% of the time", () => {
  const [random, query] = [seededRandom(3), queryOf()];
  const [constant, meanAbsolute] = [Math.log(2 * Math.PI) / 2, Math.sqrt(2 / Math.PI)];
  const truths = { rmse: 1, mae: meanAbsolute, nlpd: constant + 0.5, crps: meanAbsolute, coverage95: 0.95 };
  expectCoverage(truths, () => {
    const { reply, rows, totals, squares } = partsOfScores(query);
    for (; rows[0] < 200; rows[0]++) {
      const error = Math.abs(standardNormal(random));
      // The CRPS of a point forecast is its absolute error.
      for (const [j, loss] of [error ** 2, error, constant + error ** 2 / 2, error, Number(error < 1.96)].entries()) {
        totals[j][0] += loss;
        squares[j] += loss ** 2;
      }
    }
    return lossEstimates(query, reply)[0];
  });
});

it("has an interval for labels that are parted perfectly, and no slope", () => {
  const { auc, calibrationSlope } = rankEstimates([draw(seededRandom(4), 40, 12).histogram]);
  expect([auc.value, auc.lower < 0.9, calibrationSlope]).toEqual([1, true, undefined]);
});

it("lets no count under the floor follow from the calibration bins, sensitivity and specificity", () => {
  const random = seededRandom(5);
  const seen = new Set();
  for (const trial of range(150)) {
    const { truth, chances, histogram } = draw(random, 12 + 2 * trial, 0.5 + (trial % 4), trial % 3 ? 0.5 : 0.1);
    const { auc, sensitivity } = rankEstimates([histogram], 5);
    seen.add(`${!!auc} ${!!sensitivity}`);
    if (!auc) continue;
    const bins = calibrationOf(histogram, 5);
    const within = (from, to, label) => chances.filter((p, row) => p > from && p <= to && truth[row] === label).length;
    expect(bins.map(({ events }) => events)).toEqual(bins.map(({ from, to }) => within(from, to, 1)));
    expect(total(bins.map(({ rows }) => rows))).toBe(truth.length);
    const cuts = [...new Set([0, ...bins.map(({ to }) => to), ...(sensitivity ? [0.5] : [])])].sort((a, b) => a - b);
    const cells = cuts.slice(1).flatMap((to, i) => [0, 1].map((label) => within(cuts[i], to, label)));
    expect(cells.filter((count) => count > 0 && count < 5)).toEqual([]);
  }
  expect(seen.size).toBe(3);
});

it("shows no table of labels that only one small count fits", () => {
  const tables = new Map();
  for (const counts of range(13 ** 3).map((i) => [i % 13, Math.floor(i / 13) % 13, Math.floor(i / 169)])) {
    const key = JSON.stringify([total(counts), cellsOf(counts, total(counts), 5)]);
    if (total(counts) >= 5 && total(counts) <= 12) tables.set(key, [...(tables.get(key) ?? []), counts]);
  }
  const certain = [...tables].filter(([, fitting]) =>
    range(3).some(
      (i) =>
        fitting[0][i] % 5 === fitting[0][i] &&
        fitting[0][i] > 0 &&
        fitting.every((counts) => counts[i] === fitting[0][i]),
    ),
  );
  expect(certain).toEqual([]);
  expect(cellsOf([90, 3], 93, 5)).toEqual(["withheld", "fewer than 5"]);
  expect(cellsOf([90, 3], 93, 0)).toEqual([90, 3]);
});

it.each([
  [20, [20, 0, 0], { read: 120, excluded: 20, missing: { a: 20 } }],
  [3, [3, 0, 0], { read: "withheld", excluded: "fewer than 5", missing: {} }],
  [12, [10, 2, 0], { read: "withheld", excluded: "at least 10", missing: { a: 10 } }],
  [19, [10, 10, 0], { read: "withheld", excluded: "at least 10", missing: { a: 10, b: 10 } }],
])("a site with %i rows excluded, by %j, sends and is shown no small count", (leftOut, lacking, expected) => {
  const query = queryOf(["no", "yes"]);
  const own = partsOfScores(query);
  own.rows[0] = 100;
  own.counts[1] = leftOut;
  own.missing.set(lacking);
  own.scoredLabels.set([98, 2]);
  const { reply } = scores.withhold(query, own.reply, 5, false);
  const { counts, missing, scoredLabels } = partsOfScores(query, reply);
  expect([counts[1], ...missing, ...scoredLabels].filter((count) => count > 0 && count < 5)).toEqual([]);
  const { read, excluded, missing: shown, labels } = cohortTable(query, reply, 5);
  expect({ read, excluded, missing: shown, labels }).toEqual({
    ...expected,
    labels: { no: "withheld", yes: "withheld" },
  });
});
