import { describe, expect, it } from "vitest";
import { Matrix } from "../../compute/index.ts";
import { passAt, VariationalEvaluator } from "../../coordinator/training/natural-gradients.ts";
import { Tally } from "../../shared/forecast/scores.ts";
import { likelihoodNames } from "../../shared/likelihoods/families.ts";
import { createLikelihood, likelihoodSlots, withLikelihoodValues } from "../../shared/likelihoods/spec.ts";
import { addScaled } from "../../shared/numerics/vectors.ts";
import { parametersOf, withParameters } from "../../shared/parameters.ts";
import { answerAsStandIn } from "../../shared/stand-in.ts";
import { packSummary } from "../../shared/summary.ts";
import fixture from "../fixtures/likelihoods/cases.json" with { type: "json" };
import { columnsOf, expectClose, normals, pick, range, sample } from "../support/data.ts";
import { dot } from "../support/dense.ts";
import { answerInline, gradientBothWays, inlineFederation, latentAt, prepare, trainInline } from "../support/inline.ts";

const { x, y: smooth } = sample(40, 1);
const band = (y, count) => Math.max(0, Math.min(count - 1, Math.floor((y - 4) / 1.5 + count / 2)));
const targets = {
  gaussian: (y) => y,
  bernoulli: (y) => band(y, 2),
  poisson: (y) => Math.round(Math.exp(y / 2)),
  "negative-binomial": (y) => Math.round(Math.exp(y / 2)),
  "student-t": (y, i) => (i % 13 === 0 ? y + 9 : y),
  gamma: (y) => Math.exp(y / 2),
  beta: (y) => 1 / (1 + Math.exp(2 - y / 2)),
  ordinal: (y) => band(y, 4),
  categorical: (y) => band(y, 3),
  heteroscedastic: (y) => y,
};
const labelCounts = { bernoulli: 2, ordinal: 4, categorical: 3 };
const levelsFor = (name) => labelCounts[name] && { levels: { y: range(labelCounts[name]) } };
const dataFor = (name) => ({ x, y: smooth.map(targets[name]) });
const dealt = (name, nodes) =>
  range(nodes).map((node) => columnsOf(pick(dataFor(name), (row) => row % nodes === node)));
const jobFor = (name) => ({ likelihood: name, ...levelsFor(name), kernel: "matern32(a, b)", inducing: 4 });

describe.each(likelihoodNames)("%s", (name) => {
  async function atFewRows() {
    const { spec } = await prepare(dealt(name, 1), jobFor(name));
    const tile = {
      y: Matrix.column(Float64Array.from(dataFor(name).y.slice(0, 5), (y) => y - spec.frame.targets[0].center)),
    };
    const latents = range({ categorical: 3, heteroscedastic: 2 }[name] ?? 1).map((j) => ({
      mean: Float64Array.from(range(5), (i) => Math.sin(i + 2 * j)),
      variance: Float64Array.from(range(5), (i) => 0.03 + 0.02 * (i + j)),
    }));
    const expectation = (at = latents, likelihood = spec.likelihood, gradient = new Float64Array(9)) =>
      createLikelihood({ ...spec, likelihood }).expect(tile, at, gradient);
    return { spec, tile, latents, expectation };
  }

  it("has the expectation that a fine grid gives its own density", async () => {
    const { spec, tile, latents, expectation } = await atFewRows();
    const likelihood = createLikelihood(spec);
    const grid = latents.length === 1 ? range(61).map((i) => (i - 30) / 5) : range(13).map((i) => (i - 6) * 0.9);
    const points = latents.reduce((tuples) => tuples.flatMap((tuple) => grid.map((z) => [...tuple, z])), [[]]);
    const weights = points.map((point) => Math.exp(-0.5 * dot(point, point)));
    let total = 0;
    points.forEach((point, p) => {
      const certain = latents.map(({ mean, variance }, j) => ({
        mean: mean.map((center, i) => center + point[j] * Math.sqrt(variance[i])),
        variance: new Float64Array(5),
      }));
      total += weights[p] * likelihood.expect(tile, certain, new Float64Array(9)).total;
    });
    // The softmax's rule is exact to third order only.
    expectClose(expectation().total, total / weights.reduce((a, b) => a + b), name === "categorical" ? 1e-4 : 1e-6);
  });

  it("has the slopes and parameter gradient that finite differences give", async () => {
    const { spec, latents, expectation } = await atFewRows();
    const gradient = new Float64Array(9);
    const { slopes } = expectation(latents, spec.likelihood, gradient);
    const difference = (at) => (at(1e-6).total - at(-1e-6).total) / 2e-6;
    for (const [j, latent] of latents.entries()) {
      for (const moment of ["mean", "variance"]) {
        const moved = (i, h) => latents.with(j, { ...latent, [moment]: latent[moment].with(i, latent[moment][i] + h) });
        expectClose(
          slopes[j][moment],
          range(5).map((i) => difference((h) => expectation(moved(i, h)))),
          1e-6,
        );
      }
    }
    const values = likelihoodSlots(spec.likelihood).map(({ value }) => value);
    const moved = (p, h) => withLikelihoodValues(spec.likelihood, values.with(p, values[p] * Math.exp(h)));
    const numeric = values.map((_, p) => difference((h) => expectation(latents, moved(p, h))));
    expectClose(gradient.subarray(0, values.length), numeric, 1e-6);
  });

  it("has the gradient of its best bound", async () => {
    const { spec, evaluator } = await prepare(dealt(name, 1), jobFor(name));
    const near = await evaluator.evaluate(spec, { precise: true });
    const { analytic, numeric } = await gradientBothWays(evaluator, spec, { precise: true, near });
    expectClose(analytic, numeric, 1e-4);
  });

  it("takes the same steps however the rows are dealt", async () => {
    const [pooled, split] = await Promise.all(
      [1, 3].map((nodes) => trainInline(inlineFederation(dealt(name, nodes)), { ...jobFor(name), steps: 2 })),
    );
    const objectives = ({ model }) => model.training.curve.map(({ objective }) => objective);
    expect(objectives(pooled)).toHaveLength(2);
    expectClose(objectives(split), objectives(pooled), 1e-8);
  });
});

describe.each(fixture.cases)("$likelihood against outside values", ({ likelihood: name, values, y, bound, scores }) => {
  const shards = [{ x: fixture.x, y }];
  async function specified() {
    const job = {
      likelihood: name,
      ...levelsFor(name),
      kernel: fixture.kernel,
      mean: "zero",
      inducing: { x: fixture.inducing },
    };
    const { spec } = await prepare(shards, job);
    return { ...spec, likelihood: { kind: name, values } };
  }

  // GPflow has no negative binomial.
  it.each(bound ? [bound] : [])("has GPflow's SVGP bound at a fixed q", async () => {
    const { whitenedMean, whitenedPrecision } = fixture;
    const shifts = whitenedPrecision.map((row) => dot(row, whitenedMean));
    const gram = Matrix.fromRows([
      ...whitenedPrecision.map((row, i) => [...row.with(i, row[i] - 1), shifts[i]]),
      [...shifts, 0],
    ]);
    const sites = packSummary({ gram, logDeterminant: 0, trace: 0, rows: 0 });
    const query = { kind: "summary", spec: await specified(), fraction: 1, whitenTiles: true, sites };
    expectClose((await passAt(inlineFederation(shards), query)).bound, bound, 1e-8);
  });

  it.each(scores)("predicts what SciPy integrates, at $latent", async ({ latent, y: target, ...expected }) => {
    const likelihood = createLikelihood(await specified());
    const latents = [{ mean: Float64Array.of(latent[0]), variance: Float64Array.of(latent[1]) }];
    const found = { ...likelihood.predict(latents), ...likelihood.losses(latents, Float64Array.of(target)) };
    for (const column of ["mean", "sd", "nlpd"]) expectClose(found[column], [expected[column]], 1e-5);
    for (const column of ["lower95", "upper95", "crps"]) expectClose(found[column], [expected[column]], 2e-3);
  });
});

it("lands on the VFE optimum in one step of length 1 under Gaussian noise", async () => {
  const shards = dealt("gaussian", 2);
  const { spec, evaluator } = await prepare(shards, { inducing: 6, mean: "linear" });
  const optimum = await evaluator.evaluate(spec, { precise: true });
  const query = { kind: "summary", spec, fraction: 1, whitenTiles: true };
  const far = await passAt(inlineFederation(shards), { ...query, sites: optimum.summary.map((value) => value / 50) });
  const landed = await passAt(inlineFederation(shards), { ...query, sites: far.sum.total });
  expect(far.bound).toBeLessThan(optimum.objective - 10);
  expectClose(landed.bound, optimum.objective, 1e-10);
  expectClose(landed.promise, 0, 1e-9);
});

it.each(["poisson", "heteroscedastic"])("%s: a lost node's sites stand in, with the right gradient", async (name) => {
  const [live, lost] = dealt(name, 2);
  const { spec, evaluator } = await prepare([live, lost], { ...jobFor(name), jitter: 0 });
  const near = await evaluator.evaluate(spec, { precise: true });
  const query = { kind: "summary", spec, fraction: 1, whitenTiles: true, sites: near.summary };
  const kept = { query, reply: answerInline(lost, query) };
  const sum = async (asked) => ({
    total: addScaled(answerInline(live, asked), answerAsStandIn(kept, asked)),
    cohort: {},
  });
  const standing = new VariationalEvaluator({ sum });
  expectClose((await standing.evaluate(spec, { precise: true, near })).objective, near.objective, 1e-9);
  const later = withParameters(
    spec,
    parametersOf(spec).map((value, i) => value + 0.1 * Math.sin(i)),
  );
  const options = { precise: true, near: await standing.evaluate(later, { precise: true, near }) };
  const { analytic, numeric } = await gradientBothWays(standing, later, options);
  expectClose(analytic, numeric, 1e-4);
});

describe("training", () => {
  const normal = normals(5);
  const line = range(300).map((i) => i / 50 - 3);
  const rmse = (model) =>
    Math.hypot(...latentAt(model, { x: line }).mean.map((f, i) => f - Math.sin(2 * line[i]))) / Math.sqrt(300);

  it("separates separable labels, one to a node", async () => {
    const side = (label) => line.filter((x) => x > 0 === !!label);
    const shards = [0, 1].map((label) => ({ x: side(label), y: side(label).map(() => label) }));
    const { model } = await trainInline(inlineFederation(shards), {
      likelihood: "bernoulli",
      ...levelsFor("bernoulli"),
      inducing: 8,
      mean: "linear",
    });
    const { mean, variance } = latentAt(model, { x: [-1, 1] });
    expect(mean[0]).toBeLessThan(-5);
    expect(mean[1]).toBeGreaterThan(5);
    expect(variance.every(Number.isFinite)).toBe(true);
  });

  it("lets wild values pass under student-t", async () => {
    const y = line.map((x, i) => (i % 20 === 0 ? 300 * normal() : Math.sin(2 * x) + 0.1 * normal()));
    const fitted = async (likelihood) =>
      (await trainInline(inlineFederation([{ x: line, y }]), { likelihood, inducing: 12 })).model;
    expect(rmse(await fitted("student-t"))).toBeLessThan(0.05);
    expect(rmse(await fitted("gaussian"))).toBeGreaterThan(0.5);
  });

  it("reads counts as a rate times an exposure", async () => {
    const hours = line.map((_, i) => 20 + 40 * (i % 7));
    const y = line
      .map((x, i) => hours[i] * Math.exp(Math.sin(2 * x)))
      .map((mean) => Math.max(0, Math.round(mean + Math.sqrt(mean) * normal())));
    const { model } = await trainInline(inlineFederation([{ x: line, hours, y }]), {
      likelihood: "poisson",
      exposure: "hours",
      inducing: 12,
    });
    expect(rmse(model)).toBeLessThan(0.04);
  });

  it("comes close to the full-batch bound on minibatches", async () => {
    const y = line.map((x) => Number(3 * Math.sin(2 * x) + 1.7 * normal() > 0));
    const job = { likelihood: "bernoulli", ...levelsFor("bernoulli"), inducing: 10, kernel: "matern52(lengthscale=4)" };
    const fitted = async (more) =>
      (await trainInline(inlineFederation([{ x: line, y }]), { ...job, ...more })).model.training;
    const [start, full, batched] = [
      await fitted({ steps: 0 }),
      await fitted({}),
      await fitted({ batchSize: 60, steps: 250 }),
    ];
    expect(Math.max(...batched.curve.map(({ rows }) => rows))).toBeLessThan(70);
    expect(batched.rows).toBe(300);
    expect(full.objective - batched.objective).toBeLessThan(0.05 * (full.objective - start.objective));
  });
});

it("counts the area under the curve as pairs do, over batches and ties", () => {
  const chances = range(50).map((i) => ((i * 7) % 10) / 10);
  const truth = chances.map((chance, i) => Number(chance + Math.sin(i) / 2 > 0.5));
  const tally = new Tally();
  for (const rows of [range(20), range(30).map((i) => i + 20)]) {
    const column = (of) => Float64Array.from(rows, of);
    tally.add({
      nlpd: column(() => 1),
      truth: column((i) => truth[i]),
      probability_no: column((i) => 1 - chances[i]),
      probability_yes: column((i) => chances[i]),
    });
  }
  const pairs = range(50).flatMap((i) =>
    range(50).flatMap((j) => (truth[i] > truth[j] ? (1 + Math.sign(chances[i] - chances[j])) / 2 : [])),
  );
  expectClose(tally.scores().auc, pairs.reduce((a, b) => a + b) / pairs.length, 1e-12);
});
