import { describe, expect, it } from "vitest";
import { Matrix, unpackSymmetric } from "../../compute/index.ts";
import { Forecast } from "../../shared/forecast.ts";
import { parseJob } from "../../shared/job/check.ts";
import { columnsOf, expectClose, names, normals, range, sample } from "../support/data.ts";
import { denseGp, dot, kernelFunction } from "../support/dense.ts";
import { quadrants, roughField } from "../support/field.ts";
import { inlineFederation, parametersOf, prepare, trainInline, withParameters } from "../support/inline.ts";
import { expectLatent, solve, withRowsAt } from "../support/local.ts";

/** Records the kind of every sum. */
function watched(shards) {
  const federation = inlineFederation(shards, { parts: 2 });
  const kinds = [];
  const sum = (query) => kinds.push(query.kind) && federation.sum(query);
  return { kinds, federation: { shards: () => federation.shards(), sum } };
}

describe("a node that fits alone", () => {
  it("reaches the optimum that L-BFGS reaches", async () => {
    const shards = [columnsOf(sample(90, 1))];
    const [alone, descended] = await Promise.all(
      ["bcme", "bcm"].map((method) => trainInline(inlineFederation(shards), { method })),
    );
    expect(Math.abs(alone.model.training.objective - descended.model.training.objective)).toBeLessThan(0.02);
  });

  it("weighs its result by Fisher's information", async () => {
    const data = sample(12, 2);
    const federation = inlineFederation([columnsOf(data)]);
    const { spec } = await prepare([], { method: "bcm", kernel: "matern32" }, federation);
    const at = parametersOf(spec);
    const bounds = { lower: at.map((value) => value - 1), upper: at.map((value) => value + 1) };
    const { total } = await federation.sum({ kind: "local-fit", spec, ...bounds, steps: 0, shards: [] });

    function covariance(parameters) {
      const { kernel, likelihood } = withParameters(spec, parameters);
      const k = kernelFunction(kernel, names);
      return data.x.map((a, i) => data.x.map((b, j) => k(a, b) + (i === j) * likelihood.values.noise[0]));
    }
    const solved = range(5).map((p) => {
      const [up, down] = [1e-5, -1e-5].map((step) => covariance(at.with(p, at[p] + step)));
      return up.map((row, i) =>
        solve(
          covariance(at),
          row.map((value, j) => (value - down[i][j]) / 2e-5),
        ),
      );
    });
    const trace = (a, b) =>
      a.reduce(
        (sum, row, i) =>
          sum +
          dot(
            row,
            b.map((other) => other[i]),
          ),
        0,
      );
    const expected = solved.flatMap((a) => solved.map((b) => 0.5 * trace(a, b)));
    expectClose(unpackSymmetric(total.subarray(0, 15), 5).data, expected, 1e-5);
  });
});

describe("--warm-start local", () => {
  const shards = Object.values(quadrants(roughField(600, 1)));
  const job = { method: "bcm", kernel: "rbf" };

  it("comes in one round to within two nats of what many rounds reach", async () => {
    const { kinds, federation } = watched([...shards, { east: [], north: [], y: [] }]);
    const warm = await trainInline(federation, { ...job, warmStart: "local", steps: 0 });
    const cold = await trainInline(inlineFederation(shards), job);
    expect(kinds).toEqual(["moments", "moments", "local-fit", "summary"]);
    expect(cold.rounds).toBeGreaterThan(20);
    expect(cold.model.training.objective - warm.model.training.objective).toBeLessThan(2);
  });

  it("keeps what is fixed, under any method", async () => {
    const options = { method: "neighbors", inducing: 5, warmStart: "local", steps: 0, noise: 0.02, fix: ["noise"] };
    const { model } = await trainInline(inlineFederation(shards), { ...job, ...options });
    expect(model.spec.likelihood.values.noise).toEqual([0.02]);
    for (const lengthscale of model.spec.kernel.values.lengthscale) expect(lengthscale).toBeCloseTo(1 / 7, 1);
  });
});

describe("bcme", () => {
  const normal = normals(3);
  const side = (sign, frequency, sd) => {
    const x = range(40).map(() => [sign * 1.5 + 0.7 * normal()]);
    return { x, y: x.map(([a]) => Math.sin(frequency * a) + sd * normal()) };
  };
  const sides = [side(-1, 1, 0.4), side(1, 6, 0.05)];
  const shards = sides.map((rows) => columnsOf(rows, ["a"]));
  const points = [-2, -0.4, 0.1, 1.3, 1e4].map((a) => [a]);
  const job = { method: "bcme", kernel: "matern52", mean: "zero" };

  it("is the exact GP on one node", async () => {
    const data = sample(45, 1);
    const federation = inlineFederation([columnsOf(data)]);
    const { model } = await trainInline(federation, { method: "bcme" });
    const [{ kernel, noise }] = model.spec.experts;
    const exact = denseGp({
      ...data,
      k: kernelFunction(kernel, names),
      z: [],
      noise,
      method: "exact",
      mean: "constant",
    });
    const asked = sample(5, 2).x;
    expectClose(model.training.objective, exact.objective, 1e-9);
    expectLatent(await withRowsAt(model, federation, asked), asked.map(exact.predict));
  });

  it("joins each node's own exact GP under the gated kernel, whatever the nodes are then called", async () => {
    const { model } = await trainInline(inlineFederation(shards), job);
    const { experts, frame } = model.spec;
    expect(experts[0].noise).toBeGreaterThan(20 * experts[1].noise);
    const own = experts.map(({ kernel, noise }, i) => {
      const k = kernelFunction(kernel, ["a"]);
      const center = [sides[i].x.reduce((total, [a]) => total + a, 0) / 40];
      return { k, noise, center, gp: denseGp({ ...sides[i], k, z: [], noise, method: "exact" }) };
    });
    const expected = points.map((point) => {
      const gates = own.map(({ k, center }, i) => (point[0] > 100 ? i : (k(point, center) / k(point, point)) ** 2));
      const blend = (value) => dot(gates, own.map(value)) / (gates[0] + gates[1]);
      const views = own.map(({ k, gp }) => ({ ...gp.predict(point), prior: k(point, point) }));
      const gain = views.reduce((total, { variance, prior }) => total + 1 / variance - 1 / prior, 0);
      const variance = 1 / (1 / blend(({ k }) => k(point, point)) + gain);
      const mean = variance * views.reduce((total, view) => total + view.mean / view.variance, 0);
      return { mean, variance, noise: blend(({ noise }) => noise) };
    });
    expectClose(model.training.objective, own[0].gp.objective + own[1].gp.objective, 1e-9);
    expectLatent(await withRowsAt(model, inlineFederation(shards.toReversed()), points), expected);

    const x = Matrix.fromRows(points.map(([a]) => [a - frame.inputs[0].center[0]]));
    const [forecast] = Forecast.ofEachTarget(model.spec, model.summary);
    const { sd, sd_latent } = forecast.likelihood.predict(forecast.latents(x), forecast.asideAt(x, undefined));
    expectClose(
      sd.map((value, i) => value ** 2 - sd_latent[i] ** 2),
      expected.map(({ noise }) => noise),
      1e-9,
    );
    const prior = Matrix.zeros(5, 5);
    forecast.components[0].predictor.joint(x).residual.kernel.cross(x, x, prior);
    expectClose(
      prior.diagonal(),
      sd_latent.map((value) => value ** 2),
      1e-12,
    );
  });
});

it.each([
  [{ method: "bcme", noisePerNode: true }, /already fits alone/],
  [{ warmStart: "local", likelihood: "poisson" }, /needs Gaussian noise/],
  [{ warmStart: "global" }, /--warm-start cannot be "global"/],
])("refuses %j", (options, reason) => {
  expect(() => parseJob({ target: "y", ...options })).toThrow(reason);
});
