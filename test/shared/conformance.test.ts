// What every kernel and every likelihood must pass. It takes their names from the lists, and knows none itself.
import { describe, expect, it } from "vitest";
import { Matrix, packLower, triangleLength, withTemporaries } from "../../compute/index.ts";
import { coordinateCenters } from "../../shared/frame.ts";
import { families, familyNames } from "../../shared/kernels/families.ts";
import { createKernel, slotsOf, withSlotValues } from "../../shared/kernels/spec.ts";
import { likelihoodNames, likelihoods } from "../../shared/likelihoods/families.ts";
import { createLikelihood, latentCount, likelihoodSlots, withLikelihoodValues } from "../../shared/likelihoods/spec.ts";
import { sum } from "../../shared/numerics/vectors.ts";
import { columnsOf, expectClose, normals, range, sample } from "../support/data.ts";
import { denseGp, dot, factor } from "../support/dense.ts";
import { gradientBothWays, inlineFederation, latentAt, prepare, trainInline } from "../support/inline.ts";
import { dataFor, dealt, jobFor } from "../support/likelihoods.ts";

describe.each(familyNames)("the kernel %s", (name) => {
  const data = sample(24, 1);
  const [z, elsewhere] = [sample(4, 2).x, sample(3, 3).x];
  const job = { kernel: name, inducing: columnsOf({ x: z }), noise: 0.4, steps: 0, jitter: 1e-3 };
  const centered = (rows, frame) => {
    const centers = coordinateCenters(frame);
    return Matrix.fromRows(rows.map((row) => row.map((value, d) => value - centers[d])));
  };
  function cross(kernel, a, b) {
    const out = Matrix.zeros(a.rows, b.rows);
    withTemporaries(() => kernel.cross(a, b, out));
    return out;
  }

  /** At values that all differ. `kernelAt` multiplies one of them by e^step. */
  async function atFewRows() {
    const { kernel, frame } = (await prepare([columnsOf(data)], job)).spec;
    const values = slotsOf(kernel).map(({ value }, slot) => value * (1.3 + 0.1 * slot));
    const kernelAt = (slot = 0, step = 0) =>
      createKernel(withSlotValues(kernel, values.with(slot, values[slot] * Math.exp(step))), frame);
    return { kernel, values, kernelAt, a: centered(data.x.slice(0, 6), frame), b: centered(z, frame) };
  }

  it("is a covariance, and the same one by all its methods", async () => {
    const { values, kernelAt, a } = await atFewRows();
    const kernel = kernelAt();
    const square = cross(kernel, a, a);
    expect(kernel.parameterCount).toBe(values.length);
    expectClose(square.t.toArray(), square.toArray(), 1e-12);
    expect(factor(square.clone().addToDiagonal(1e-9).toRows()).logDeterminant).not.toBeNaN();

    const [linearized, within] = [Matrix.zeros(6, 6), Matrix.zeros(1, triangleLength(6))];
    withTemporaries(() => {
      kernel.linearize(a, a, linearized);
      kernel.within(a, { count: 1, size: 6, members: Int32Array.from(range(6)) }, within);
      expectClose(kernel.diagonal(a), square.diagonal(), 1e-12);
    });
    expectClose(linearized.toArray(), square.toArray(), 1e-12);
    expectClose(within.toArray(), packLower(square), 1e-12);
  });

  it("is what its family declares", async () => {
    const { kernel, values, kernelAt, a, b } = await atFewRows();
    const { parameters, stationarity } = families[name];
    const plain = cross(kernelAt(), a, b);
    expect(parameters[0].name).toBe("variance");
    const ofVariances = range(kernel.values.variance.length).map((slot) =>
      cross(kernelAt(slot, Math.LN2), a, b).addScaled(plain, -1),
    );
    expectClose(ofVariances.reduce((total, gain) => total.addScaled(gain)).toArray(), plain.toArray(), 1e-12);
    if (!stationarity) return;

    const moved = (x, move) => Matrix.fromRows(x.toRows().map((row) => row.with(0, move(row[0]))));
    const [mirroredA, mirroredB] = [a, b].map((x) => moved(x, (value) => 1.7 - value));
    expectClose(cross(kernelAt(), mirroredA, mirroredB).toArray(), plain.toArray(), 1e-10);
    expectClose(cross(kernelAt(), a, a).diagonal(), range(6).fill(values[0]), 1e-12);
    const afar = cross(
      kernelAt(),
      a,
      moved(b, (value) => value + 1e6),
    );
    expect(Math.max(...afar.toArray()) < 1e-6 * values[0]).toBe(stationarity === "decaying");
  });

  it("pulls back what finite differences give", async () => {
    const { values, kernelAt, a, b } = await atFewRows();
    const weight = Matrix.of(new Float64Array(24).map(normals(4)), 6, 4);
    const weighed = (kernel, at) => dot([...cross(kernel, a, at).toArray()], weight.toArray());
    const difference = (at) => (at(1e-6) - at(-1e-6)) / 2e-6;
    const [gradient, gradientB] = [new Float64Array(values.length), Matrix.zeros(4, 3)];
    withTemporaries(() => kernelAt().linearize(a, b, Matrix.zeros(6, 4))(weight, gradient, gradientB));

    expectClose(
      gradient,
      values.map((_, slot) => difference((step) => weighed(kernelAt(slot, step), b))),
      1e-6,
    );
    const movedB = (entry, step) => Matrix.of(b.data.with(entry, b.data[entry] + step), 4, 3);
    expectClose(
      gradientB.toArray(),
      range(12).map((entry) => difference((step) => weighed(kernelAt(), movedB(entry, step)))),
      1e-6,
    );
  });

  it.each(["vfe", "fitc"])("fits by %s as dense algebra does", async (method) => {
    const { model } = await trainInline(inlineFederation([columnsOf(data)]), { ...job, method });
    const { frame } = model.spec;
    const kernel = createKernel(model.spec.kernel, frame);
    const k = (p, q) => cross(kernel, centered([p], frame), centered([q], frame)).get(0, 0);
    const oracle = denseGp({ ...data, k, z, noise: 0.4, jitter: job.jitter, method, mean: "constant" });
    const latent = latentAt(model, columnsOf({ x: elsewhere }));
    expectClose(model.training.objective, oracle.objective, 1e-8);
    for (const moment of ["mean", "variance"]) {
      expectClose(
        latent[moment],
        elsewhere.map((point) => oracle.predict(point)[moment]),
        1e-8,
      );
    }
  });

  it.each(["vfe", "neighbors"])("has the gradient of the objective of %s, within a product", async (method) => {
    const { spec, evaluator } = await prepare([columnsOf(data)], { ...job, method, kernel: `rbf(c) * ${name}` });
    const { analytic, numeric } = await gradientBothWays(evaluator, spec);
    expectClose(analytic, numeric, 1e-6);
  });
});

/** The trapezoid rule in t, where the target is `at(t)`. */
const mappedNodes = (at) =>
  range(57)
    .map((i) => (i - 28) / 4)
    .map((t) => ({ y: at(t), width: (at(t + 1e-5) - at(t - 1e-5)) / 2e-5 / 4 }));

/** By domain, targets and their widths that span a prediction. */
const nodesOver = {
  any: ({ mean, sd }) => mappedNodes((t) => mean[0] + sd[0] * Math.sinh(t)),
  positive: ({ mean }) => mappedNodes((t) => mean[0] * Math.exp(0.7 * t)),
  proportion: () => mappedNodes((t) => 1 / (1 + Math.exp(-1.2 * t))),
  count: () => range(40).map((y) => ({ y, width: 1 })),
};

describe.each(likelihoodNames)("the likelihood %s", (name) => {
  async function atFewRows() {
    const { spec } = await prepare(dealt(name, 1), jobFor(name));
    const tile = {
      y: Matrix.column(Float64Array.from(dataFor(name).y.slice(0, 5), (y) => y - spec.frame.targets[0].center)),
    };
    const latents = range(latentCount(spec)).map((j) => ({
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

  it("predicts the distribution that it scores by", async () => {
    const { spec, latents } = await atFewRows();
    const likelihood = createLikelihood(spec);
    const repeated = (count) =>
      latents.map(({ mean, variance }) => ({
        mean: new Float64Array(count).fill(mean[1]),
        variance: new Float64Array(count).fill(variance[1]),
      }));
    const predicted = likelihood.predict(repeated(1));
    const { levels } = spec.frame.targets[0];
    const nodes = levels?.map((_, y) => ({ y, width: 1 })) ?? nodesOver[likelihoods[name].domain ?? "any"](predicted);
    const { nlpd, pit } = likelihood.losses(
      repeated(nodes.length),
      Float64Array.from(nodes, ({ y }) => y),
    );
    const masses = nodes.map(({ width }, i) => width * Math.exp(-nlpd[i]));
    const average = (of) =>
      dot(
        masses,
        nodes.map(({ y }, i) => of(y, i)),
      );

    expectClose(
      average(() => 1),
      1,
      1e-4,
    );
    if (levels) return expectClose(predicted.probability, levels.length === 2 ? masses[1] : Math.max(...masses), 1e-9);
    expectClose(
      predicted.mean,
      average((y) => y),
      1e-4,
    );
    expectClose(predicted.sd, Math.sqrt(average((y) => (y - predicted.mean[0]) ** 2)), 1e-3);
    // Summed up to a node, with half of that node's own, the masses are the distribution function to second order.
    expectClose(
      pit,
      masses.map((mass, i) => sum(masses.slice(0, i)) + mass / 2),
      0.02,
    );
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
