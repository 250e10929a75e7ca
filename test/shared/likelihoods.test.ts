import { describe, expect, it } from "vitest";
import { Matrix } from "../../compute/index.ts";
import { specSchema } from "../../shared/engines/index.ts";
import { passAt, VariationalEvaluator } from "../../shared/engines/variational/natural-gradients.ts";
import { createLikelihood } from "../../shared/likelihoods/spec.ts";
import { addScaled } from "../../shared/numerics/vectors.ts";
import { answerAsStandIn } from "../../shared/queries/index.ts";
import { Scorer } from "../../shared/scores.ts";
import { packSummary } from "../../shared/summary.ts";
import fixture from "../fixtures/likelihoods/cases.json" with { type: "json" };
import { expectClose, normals, range } from "../support/data.ts";
import { dot } from "../support/dense.ts";
import {
  answerInline,
  gradientBothWays,
  inlineFederation,
  latentAt,
  parametersOf,
  prepare,
  trainInline,
  withParameters,
} from "../support/inline.ts";
import { dealt, jobFor, levelsFor } from "../support/likelihoods.ts";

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
  const scorer = new Scorer();
  for (const rows of [range(20), range(30).map((i) => i + 20)]) {
    const column = (of) => Float64Array.from(rows, of);
    scorer.add({
      nlpd: column(() => 1),
      truth: column((i) => truth[i]),
      probability_no: column((i) => 1 - chances[i]),
      probability_yes: column((i) => chances[i]),
    });
  }
  const pairs = range(50).flatMap((i) =>
    range(50).flatMap((j) => (truth[i] > truth[j] ? (1 + Math.sign(chances[i] - chances[j])) / 2 : [])),
  );
  expectClose(scorer.scores().auc, pairs.reduce((a, b) => a + b) / pairs.length, 1e-12);
});

it("says that the noise is at its floor only where it is learned, and has reached its own", async () => {
  const x = range(60).map((i) => i / 10);
  const normal = normals(1);
  const said = async (columns, job) => {
    const events = [];
    await trainInline(
      inlineFederation([{ x, ...columns }]),
      { inducing: 12, steps: 15, ...job },
      { onEvent: (event) => events.push(event) },
    );
    return events.map(({ message }) => message).join();
  };
  const wild = x.map((at, i) => (i === 30 ? 1e4 : Math.sin(at) + 0.1 * normal()));
  expect(await said({ y: wild }, { likelihood: "student-t", noise: 0.01, kernel: "rbf(variance=1)" })).not.toMatch(
    /floor/,
  );
  expect(await said({ y: x.map(Math.sin), known: x.map(() => 1e-7) }, { noiseColumn: "known" })).not.toMatch(/floor/);
  expect(await said({ y: x.map(Math.sin) }, { kernel: "rbf", jitter: 1e-10, steps: 60 })).toMatch(
    /noise variance is at its floor/,
  );
});

it("refuses a stored likelihood with values or labels that are not its own", async () => {
  const { spec } = await prepare(dealt("categorical", 1), jobFor("categorical"));
  const fits = (likelihood) => specSchema.safeParse({ ...spec, likelihood }).success;
  expect(fits({ kind: "categorical", values: {} })).toBe(true);
  expect(fits({ kind: "categorical", values: { secondKernel: [1, 1, 1] } })).toBe(false);
  expect(fits({ kind: "bernoulli", values: {} })).toBe(false);
});
