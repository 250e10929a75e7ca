import { describe, expect, it } from "vitest";
import { Model } from "../../library/model.ts";
import { columnsOf, expectClose, names, range, sample } from "../support/data.ts";
import { dot, factor, kernelFunction, transpose } from "../support/dense.ts";
import { inlineFederation, trainInline } from "../support/inline.ts";

const data = sample(40, 1);
const z = sample(7, 2).x;
const points = sample(5, 3).x;
const rows = columnsOf({ x: points });
const noise = 0.4;
const one = { threads: 1 };

async function fitted(job, columns = columnsOf(data)) {
  const given = { inducing: columnsOf({ x: z }), noise, steps: 0, jitter: 0, ...job };
  return new Model((await trainInline(inlineFederation([columns]), given)).model);
}

/** k** − k*ᵀ C⁻¹ k* + rᵀ (Hᵀ C⁻¹ H)⁻¹ r, with C the method's own N×N covariance of the targets. */
function denseCovariance(model, method, mean, at) {
  const k = kernelFunction(model.inspect().kernelTerms, names);
  const { half: whiten } = factor(z.map((a) => z.map((b) => k(a, b))));
  const q = (a, b) => dot(...[a, b].map((point) => whiten(z.map((inducing) => k(point, inducing)))));
  const own = (a) => noise + (method === "fitc" ? k(a, a) - q(a, a) : 0);
  const { half } = factor(data.x.map((a) => data.x.map((b) => q(a, b) + (a === b ? own(a) : 0))));
  const columns = { zero: () => [], constant: () => [1], linear: (x) => [1, ...x] }[mean];
  const h = transpose(data.x.map(columns)).map(half);
  const information = factor(h.map((a) => h.map((b) => dot(a, b))));
  const c = at.map((point) => half(data.x.map((row) => q(point, row))));
  const r = at.map((point, i) => information.half(columns(point).map((value, j) => value - dot(h[j], c[i]))));
  return at.map((a, i) => at.map((b, j) => (method === "sor" ? q : k)(a, b) - dot(c[i], c[j]) + dot(r[i], r[j])));
}

const flat = (matrix) => matrix.flatMap((row) => [...row]);
const drawsOf = (predictions, count, prefix = "") => range(count).map((k) => predictions[`${prefix}sample_${k + 1}`]);

describe.each([
  ["vfe", "constant"],
  ["fitc", "linear"],
  ["sor", "zero"],
])("%s with a %s mean", (method, mean) => {
  const job = { method, mean, kernel: "matern32 + linear(b)" };

  it("has the joint covariance of dense algebra", async () => {
    const model = await fitted(job);
    const joint = await model.joint(rows, one);
    expectClose(flat(joint.covariance), flat(denseCovariance(model, method, mean, points)), 1e-9);
    expectClose(joint.mean, (await model.predict(rows, one)).mean, 1e-12);
  });

  it("draws with that mean and covariance", async () => {
    const model = await fitted(job);
    const count = 4000;
    const predictions = await model.predict(rows, { ...one, samples: count });
    const { half } = factor(denseCovariance(model, method, mean, points));
    const white = transpose(
      drawsOf(predictions, count).map((draw) => half(draw.map((f, i) => f - predictions.mean[i]))),
    );
    const tolerance = 5 * Math.sqrt(2 / count);
    for (const [i, a] of white.entries()) {
      expectClose(dot(a, range(count).fill(1)) / count, 0, tolerance);
      for (const [j, b] of white.entries()) expectClose(dot(a, b) / count, Number(i === j), tolerance);
    }
  });
});

it("covers more rows than one strip of the kernel holds", async () => {
  const model = await fitted({});
  const many = sample(300, 4).x;
  const chosen = [0, 255, 256, 299];
  const { covariance } = await model.joint(columnsOf({ x: many }), one);
  const expected = denseCovariance(
    model,
    "vfe",
    "constant",
    chosen.map((i) => many[i]),
  );
  expectClose(
    chosen.flatMap((i) => chosen.map((j) => covariance[i][j])),
    flat(expected),
    1e-9,
  );
});

it("draws alike at equal rows, skips an incomplete one, and follows the seed", async () => {
  const model = await fitted({ kernel: "rbf" });
  const equal = { a: [0.5, null, 0.5], b: [31, 31, 31], c: [-2, -2, -2] };
  const draw = async (seed) => (await model.predict(equal, { ...one, samples: 1, seed })).sample_1;
  const [first, second, third] = await draw(7);
  expectClose(third, first, 1e-4);
  expect(second).toBeNaN();
  expect((await draw(7))[0]).toBe(first);
  expect((await draw(8))[0]).not.toBe(first);
  await expect(model.joint(equal, one)).rejects.toThrow(/lack an input/);
});

it("keeps each of several targets in its own units, and draws them independently", async () => {
  const model = await fitted({ target: "y,w" }, { ...columnsOf(data), w: data.y.map((y) => 1000 * y) });
  const [y, w] = [await model.joint(rows, one), await model.joint(rows, { ...one, latent: 1 })];
  expectClose(
    flat(w.covariance),
    flat(y.covariance).map((value) => 1e6 * value),
    1e-9,
  );
  const predictions = await model.predict(rows, { ...one, samples: 1000 });
  const [first, second] = ["y_", "w_"].map((target) =>
    drawsOf(predictions, 1000, target).map(
      ([f]) => (f - predictions[`${target}mean`][0]) / predictions[`${target}sd_latent`][0],
    ),
  );
  expectClose([dot(second, second) / 1000, dot(first, second) / 1000], [1, 0], 0.2);
  await expect(model.joint(rows, { latent: 2 })).rejects.toThrow(/from 0 to 1/);
});

it("refuses more than it can hold, and says what to ask for", async () => {
  const model = await fitted({});
  await expect(model.predict(model.grid("a=0:1:101,b"), { ...one, samples: 1 })).rejects.toThrow(
    /10,000 rows.*coarser/,
  );
  await expect(model.predict(rows, { samples: 0 })).rejects.toThrow(/--samples must be a whole number/);
});
