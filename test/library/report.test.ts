import { expect, it } from "vitest";
import { fit } from "../../library/fit.ts";
import { merge } from "../../library/merge.ts";
import { dataOf, Model } from "../../library/model.ts";
import { summarize } from "../../library/summary.ts";
import { update } from "../../library/update.ts";
import { seededRandom } from "../../shared/numerics/random.ts";
import { expectClose, normals, range } from "../support/data.ts";
import { awkward, classifierOf, mixedModel, modelOf, one, sheetOf } from "../web/support.ts";

const reportOf = async (model, options = {}) => sheetOf(await model.report({ ...one, ...options }));

/** Inputs uniform on [0, 4], and a target of them and of a standard normal. */
function rowsOf(count, seed, inputs, target) {
  const [random, normal] = [seededRandom(seed), normals(seed + 100)];
  const x = range(count).map(() => inputs.map(() => 4 * random()));
  const columns = Object.fromEntries(inputs.map((name, d) => [name, x.map((row) => row[d])]));
  return { ...columns, y: x.map((row) => target(row, normal())) };
}

const wave = (count, seed, sd = 0.2) => rowsOf(count, seed, ["x"], ([x], noise) => Math.sin(2 * x) + sd * noise);
const waveModel = await modelOf([wave(300, 1), wave(100, 2)], { steps: 15 });

it("draws one input as the model's own curve and band, over the rows' range", async () => {
  const { at, lines, band } = (await reportOf(waveModel)).figure("y by x");
  expectClose([at[0], at.at(-1)], [0, 4], 0.15);
  const { mean, lower95, upper95 } = await waveModel.predict({ x: at }, one);
  expectClose([...lines[0].values, ...band.lower, ...band.upper], [...mean, ...lower95, ...upper95], 1e-4);
});

it("shows the scores, and calibration that tells honest intervals from narrow ones", async () => {
  const test = wave(3000, 3);
  const sheet = await reportOf(waveModel, { test });
  const { rmse, coverage95 } = await waveModel.evaluate(test, one);
  expect(Number(sheet.facts.find(({ label }) => label === "RMSE").value)).toBeCloseTo(rmse, 4);
  const { at, lines } = sheet.figure("Calibration");
  expectClose(lines[0].values, at, 0.06);
  expect(lines[0].values[at.indexOf(0.95)]).toBeCloseTo(coverage95, 9);
  const { x: observed, y: predicted } = sheet.figure("Predicted against observed").points;
  expect(observed).toHaveLength(2000);
  expectClose(Math.hypot(...observed.map((y, i) => y - predicted[i])) / Math.sqrt(2000), rmse, 0.01);

  const noisier = (await reportOf(waveModel, { test: wave(500, 4, 0.6) })).figure("Calibration");
  expect(noisier.lines[0].values[at.indexOf(0.95)]).toBeLessThan(0.6);
});

it("says who contributed, what was lost, and where counts are unknown", async () => {
  expect((await reportOf(waveModel)).figure("Who contributed").bars.map(({ text }) => text)).toEqual([
    "300 (75.0%)",
    "100 (25.0%)",
  ]);
  const data = dataOf(waveModel);
  const training = { ...data.training, shardRows: [], cohort: { live: ["0"], standIns: ["1"], dropped: [] } };
  const sheet = await reportOf(new Model({ ...data, training }));
  expect(sheet.figure("Who contributed").bars).toEqual([
    { label: "1", flag: "stand-in", text: "–" },
    { label: "0", text: "–" },
  ]);
  expect(sheet.warnings).toEqual([expect.stringMatching(/stood in for.*: 1/)]);
});

it("names the noisy node", async () => {
  const model = await modelOf([wave(100, 1), wave(100, 2), wave(100, 3, 1.5)], { noisePerNode: true, steps: 20 });
  const sheet = await reportOf(model);
  expect(sheet.figure("Noise at each node").bars.filter(({ flag }) => flag)).toMatchObject([{ label: "2" }]);
  expect(sheet.warnings).toEqual([expect.stringMatching(/Noisier.*: 2 /)]);
});

it("maps two inputs, cell by cell from the lower left", async () => {
  const model = await modelOf(rowsOf(200, 1, ["u", "v"], ([u, v], noise) => u - 3 * v + 0.1 * noise));
  const sheet = await reportOf(model);
  const { x, y, columns, values } = sheet.figure("Prediction");
  const centerOf = ({ range: [low, high] }, cell, cells) => low + ((cell + 0.5) * (high - low)) / cells;
  const [column, line] = [10, 70];
  const at = { u: [centerOf(x, column, columns)], v: [centerOf(y, line, values.length / columns)] };
  const { mean, sd_latent } = await model.predict(at, one);
  expectClose(
    [values, sheet.figure("Uncertainty").values].map((map) => map[line * columns + column]),
    [mean[0], sd_latent[0]],
    1e-4,
  );
});

it("ranks many inputs by their share of the variance", async () => {
  const rows = (seed) =>
    rowsOf(500, seed, ["idle", "weak", "strong"], ([, weak, strong], noise) => weak + 2 * strong + 0.1 * noise);
  const sheet = await reportOf(await modelOf(rows(1), { kernel: "linear" }), { test: rows(2) });
  const { bars } = sheet.figure("Relevance");
  expect(bars.map(({ label }) => label)).toEqual(["strong", "weak", "idle"]);
  expectClose(
    bars.map(({ value }) => value),
    [0.8, 0.2, 0],
    0.04,
  );
  const { at, lines } = sheet.figure("strong");
  expectClose((lines[0].values.at(-1) - lines[0].values[0]) / (at.at(-1) - at[0]), 2, 0.02);
});

it("draws times, labels and a map across the date line", async () => {
  const { model, data } = await mixedModel();
  const sheet = await reportOf(model, { test: data });
  expect(sheet.figure("when").x.format).toBe("time");
  expect(sheet.figure("kind").bars.map(({ label }) => label)).toEqual([
    "elm",
    ...[1, 2].map(() => expect.toBeOneOf(["ash", awkward])),
  ]);
  const [west, east] = sheet.figure("Prediction").x.range;
  expect(east - west).toBeLessThan(45);
});

it("speaks of probabilities for labels, in the report and in samples", async () => {
  const rows = (count, seed) => rowsOf(count, seed, ["x"], ([x], noise) => Number(x - 2 + noise > 0));
  const model = await classifierOf(rows(400, 1), { likelihood: "bernoulli", steps: 5 });
  const test = rows(2000, 2);
  const sheet = await reportOf(model, { test });
  expect(sheet.facts.map(({ label }) => label)).toEqual(expect.arrayContaining(["Accuracy", "AUC"]));
  expect(sheet.figure("y by x").y.label).toBe("P(y = 1)");
  const { at, lines } = sheet.figure("Reliability");
  expectClose(lines[0].values.slice(1, -1), at.slice(1, -1), 0.12);
  const area = sheet.figure("ROC curve").lines[0].values.reduce((total, value) => total + value / 101, 0);
  expectClose(area, (await model.evaluate(test, one)).auc, 0.01);

  const { probability, label: _, ...draws } = await model.predict({ x: [2.5] }, { ...one, samples: 400 });
  expectClose(
    Object.values(draws).reduce((total, [chance]) => total + chance / 400, 0),
    probability[0],
    0.01,
  );
});

it("draws a line and a sample for each of many labels", async () => {
  const rows = rowsOf(150, 1, ["x"], ([x]) => Math.floor(0.75 * x));
  const model = await classifierOf(rows, { likelihood: "categorical", steps: 1 });
  expect((await reportOf(model, { test: rows })).figure("y by x").lines.map(({ label }) => label)).toEqual([
    "0",
    "1",
    "2",
  ]);
  const drawn = await model.predict({ x: [1.3] }, { ...one, samples: 1 });
  expectClose(drawn.sample_1_0[0] + drawn.sample_1_1[0] + drawn.sample_1_2[0], 1, 1e-9);
});

it("speaks of rates for counts with an exposure", async () => {
  const { x } = wave(200, 1);
  const days = x.map((_, i) => 1 + (i % 5));
  const rows = { x, days, y: x.map((value, i) => Math.round(days[i] * 10 * Math.exp(value / 4))) };
  const sheet = await reportOf(await modelOf(rows, { likelihood: "poisson", exposure: "days", inducing: 6 }), {
    test: rows,
  });
  const { y, at, lines, points } = sheet.figure("y by x");
  expect([y.label, lines[0].label, sheet.warnings]).toEqual(["y per days", "rate", []]);
  expectClose(lines[0].values[500], 10 * Math.exp(at[500] / 4), 0.05);
  expectClose(
    points.y,
    points.x.map((value) => 10 * Math.exp(value / 4)),
    0.02,
  );
});

it("gives each of several targets its own figures", async () => {
  const rows = wave(100, 1);
  const both = { ...rows, y_twice: rows.y.map((y) => 2 * y) };
  const sheet = await reportOf(await modelOf(both, { target: "y,y_twice" }), { test: both });
  const [once, twice] = ["y", "y_twice"].map((target) => sheet.figure(`${target} by x`).lines[0].values);
  expectClose(
    twice,
    once.map((value) => 2 * value),
    1e-4,
  );
});

it("draws with the nodes' rows where it has them, and says so where it needs them", async () => {
  const all = rowsOf(1500, 1, ["u", "v"], ([u, v], noise) => Math.sin(3 * u) * Math.cos(3 * v) + 0.05 * noise);
  const inCorner = (row) => all.u[row] > 2 && all.v[row] > 2;
  const data = Object.fromEntries(
    Object.entries(all).map(([name, values]) => [name, values.filter((_, row) => !inCorner(row))]),
  );
  const model = await modelOf(data, { method: "neighbors", neighbors: 5, inducing: 4, steps: 2 });
  expect((await reportOf(model)).warnings).toEqual([expect.stringContaining("--data")]);

  const sheet = await reportOf(model, { data, neighbors: 8 });
  const { x, y, columns, values, covered } = sheet.figure("Prediction");
  const place = (value, { range: [low, high] }, cells) => Math.floor(((value - low) / (high - low)) * cells);
  const cell = (u, v) => place(v, y, values.length / columns) * columns + place(u, x, columns);
  expect([cell(1, 1), cell(3, 1), cell(1, 3), cell(3, 3)].map((at) => covered[at]).join("")).toBe("1110");
  expectClose(values[cell(0.5, 1)], Math.sin(1.5) * Math.cos(3), 0.15);
  expect(sheet.warnings).toEqual([]);
});

it("draws a model of features, which has no inducing points to show where the rows lie", async () => {
  const { model } = await fit({
    ...one,
    data: wave(200, 1),
    target: "y",
    kernel: "matern32",
    basis: "spline",
    features: 30,
  });
  const { at, lines } = (await reportOf(model)).figure("y by x");
  expectClose([at[0], at.at(-1)], [0, 4], 0.1);
  expectClose(
    lines[0].values,
    at.map((x) => Math.sin(2 * x)),
    0.3,
  );
});

it("shows the held-out scores where there are no test rows", async () => {
  const { model } = await fit({ ...one, data: wave(200, 1), target: "y", inducing: 8, steps: 2, holdout: 0.25 });
  const facts = Object.fromEntries((await reportOf(model)).facts.map(({ label, value }) => [label, Number(value)]));
  expect(facts["Training rows"] + facts["Held-out rows"]).toBe(200);
  expect(facts.RMSE).toBeCloseTo(dataOf(model).training.holdout.rmse, 3);
});

it("knows who contributed to a merged and updated model", async () => {
  const job = {
    ...one,
    target: "y",
    kernel: "matern32",
    basis: "spline",
    features: 12,
    bounds: "x=0:4,y=-3:3",
    steps: 1,
  };
  const { model } = await merge([
    await summarize({ ...job, data: wave(60, 1) }),
    await summarize({ ...job, data: wave(30, 2) }),
  ]);
  const { bars } = (await reportOf((await update(model, { ...one, data: wave(10, 3) })).model)).figure(
    "Who contributed",
  );
  expect(bars.map(({ text }) => text)).toEqual(["60 (60.0%)", "30 (30.0%)", "10 (10.0%)"]);
});
