import { describe, expect, test } from "vitest";
import { sample } from "../../protocol/machine.ts";
import { CollapsedEvaluator } from "../../shared/engines/inducing/evaluator.ts";
import { standingIn } from "../../shared/engines/inducing/stream.ts";
import { seededRandom } from "../../shared/numerics/random.ts";
import { absorb, emptyAccumulator } from "../../shared/stream/accumulator.ts";
import { specAt, valuesOf } from "../../shared/stream/config.ts";
import { faultInRunningSum } from "../../shared/stream/running-sum.ts";
import { refreshedValues } from "../../training/stream-config.ts";
import { expectClose, range } from "../support/data.ts";
import { gradientBothWays, inlineFederation, latentAt, trainInline } from "../support/inline.ts";
import { accumulate, modelOf, termsOf, wave } from "./support.ts";

const columnsOf = (rows) => ({ x: rows.map(([x]) => x), y: rows.map(([, y]) => y) });
const meanAt = (model, x) => latentAt(model, { x }).mean;

function inRandomBatches(rows, seed) {
  const random = seededRandom(seed);
  const left = sample(rows, rows.length, random);
  const batches = [];
  while (left.length > 0) batches.push(left.splice(0, 1 + Math.floor(40 * random() ** 3)));
  return batches;
}

describe("without forgetting", () => {
  const fixed = { kernel: "matern32(variance=1.2, lengthscale=1.5)", noise: 0.02, steps: 0 };
  const inducing = { x: range(12).map((i) => 0.4 + 0.8 * i) };

  test.each([
    { method: "vfe", inducing },
    { method: "fitc", inducing },
    { basis: "spline", features: 20, bounds: "x=0:10,y=-2:2" },
    { basis: "fourier", features: 21, bounds: "x=0:10,y=-2:2" },
  ])("streams in any order, over any nodes, give the batch fit: %o", async (options) => {
    const rows = wave(300, 1);
    const { model: batch } = await trainInline(inlineFederation([columnsOf(rows)]), { ...fixed, ...options });
    const config = termsOf({ ...fixed, ...options });
    for (const nodes of [1, 2, 5]) {
      const batches = inRandomBatches(rows, nodes);
      const shares = range(nodes).map((node) =>
        accumulate(
          config,
          batches.filter((_, i) => i % nodes === node),
        ),
      );
      const model = modelOf(config, shares);
      expect(model.training.rows).toBe(300);
      expectClose(model.training.objective, batch.training.objective, 1e-9);
      const [got, wanted] = [model, batch].map((each) => latentAt(each, { x: [0.3, 4, 9.9] }));
      expectClose(got.mean, wanted.mean, 1e-9);
      expectClose(got.variance, wanted.variance, 1e-9);
    }
  });

  // From the recursions of Bijl, van Wingerden, Schön and Verhaegen (2015).
  test.each([
    ["fitc", 1, 0.060546007, 0.42500521],
    ["pitc", 2, 0.070554377, 0.379081614],
    ["pitc", 4, -0.031018155, 0.378606743],
  ])("online %s with blocks of %i, a reading at a time", (method, blockSize, mean, variance) => {
    const given = { kernel: "rbf(variance=1, lengthscale=1)", noise: 0.1, mean: "zero", jitter: 0 };
    const config = termsOf({ ...given, method, blockSize, inducing: { x: [-1, 1] }, bounds: "x=-2:2,y=-1:1" });
    const readings = [-1.5, -0.5, 0, 1.5].map((x, i) => [[x, [-1, 0.5, 1, -0.5][i]]]);
    const latent = latentAt(modelOf(config, [accumulate(config, readings)]), { x: [0.25] });
    expectClose([latent.mean[0], latent.variance[0]], [mean, variance], 1e-8);
  });

  test("readings that cannot be used are counted, and change nothing", () => {
    const config = termsOf({ basis: "spline", features: 10 });
    const cells = Float64Array.of(1, 0.5, Number.NaN, 1, 11, 0, 2, 1e200);
    const got = absorb(config, emptyAccumulator(config), { cells, values: valuesOf(config.spec), seconds: 0 });
    expect(got).toEqual({ accumulator: accumulate(config, [[[1, 0.5]]]), incomplete: 1, outside: 2 });
  });

  test("a running sum of the wrong size, or with a number that is not finite, is found out", () => {
    const config = termsOf({ inducing: 8 });
    const { tally: runningSum } = accumulate(config, [wave(20, 1)]);
    expect(faultInRunningSum(config, runningSum)).toBeUndefined();
    expect(faultInRunningSum(termsOf({ inducing: 9 }), runningSum)).toMatch(/does not match/);
    expect(faultInRunningSum(config, { ...runningSum, summary: runningSum.summary.with(3, Number.NaN) })).toMatch(
      /not finite/,
    );
  });
});

describe("forgetting", () => {
  test("two copies of a reading, one half-life old, count as one new one", () => {
    const [config, old, recent] = [termsOf({ inducing: 12, halfLife: "1h" }), wave(30, 1), wave(30, 2)];
    const twice = accumulate(config, [old, old], { seconds: 3600 });
    const wanted = modelOf(config, [accumulate(config, [old, recent], { seconds: 7200 })]);
    const onOneNode = [accumulate(config, [recent], { from: twice, seconds: 7200 })];
    const onTwo = [twice, accumulate(config, [recent], { seconds: 7200 })];
    for (const nodes of [onOneNode, onTwo]) expectClose(modelOf(config, nodes).summary, wanted.summary, 1e-12);
  });

  const sliding = { kernel: "matern32(lengthscale=2)", noise: 0.01, bounds: "x=0:20,y=-2:2", halfLife: 1, time: "x" };

  test.each([{ inducing: 48 }, { inducing: 48, method: "fitc" }, { basis: "spline", features: 50 }])(
    "the basis slides with time, and knows what one that began there would: %o",
    (options) => {
      const config = termsOf({ ...sliding, ...options });
      const batches = range(50).map((i) => wave(60, i, 2 * i, 2 * i + 2));
      const slid = modelOf(
        config,
        [0, 1].map((node) =>
          accumulate(
            config,
            batches.filter((_, i) => i % 2 === node),
          ),
        ),
      );
      const atOnce = modelOf(config, [accumulate(config, [batches.flat()])]);
      const recent = [96, 98, 99.5];
      expectClose(meanAt(slid, recent), recent.map(Math.sin), 0.08);
      expectClose(meanAt(slid, recent), meanAt(atOnce, recent), 5e-3);
      // 30 readings to a unit of time weigh 30 / ln 2 in all.
      expect(Math.abs(slid.training.rows - 30 / Math.LN2)).toBeLessThan(5);
    },
  );

  test.each(["matern32(s, x)", "matern32(s) + matern32(x)"])("splines slide along one input of %s", (kernel) => {
    const bounds = "s=0:1,x=0:20,y=-2:2";
    const config = termsOf({ ...sliding, kernel, bounds, halfLife: 0.5, basis: "spline", features: 140 });
    const batches = range(20).map((i) => wave(40, i, 2 * i, 2 * i + 2).map((row, j) => [j / 40, ...row]));
    const [slid, atOnce] = [batches, [batches.flat()]].map((each) => accumulate(config, each).tally);
    expectClose(slid.summary, atOnce.summary, 1e-8);
  });

  test.each([
    ["6h", "t=2024-01-01..2024-01-03", Date.UTC(2024, 0, 5) / 1000],
    [21_600, "t=0:172800", 345_600],
  ])("a half-life of %s sets the window of a time that has no bounds", (halfLife, window, start) => {
    const rows = wave(300, 1).map(([x, y]) => [start + 8640 * x, y]);
    const [derived, declared] = ["y=-2:2", `${window},y=-2:2`].map((bounds) => {
      const config = termsOf({ basis: "spline", features: 35, bounds, halfLife, time: "t" });
      return modelOf(config, [accumulate(config, [rows], { seconds: start + 86_400 })]);
    });
    expect(derived.spec.frame.inputs[0].kind).toBe(declared.spec.frame.inputs[0].kind);
    expectClose(derived.training.objective, declared.training.objective, 1e-8);
  });

  test("a reading dated in the future does not carry the window off", () => {
    const config = termsOf({ inducing: 16, bounds: "t=2024-01-01..2024-01-09,y=-2:2", halfLife: "6h" });
    const now = Date.UTC(2025, 0, 1) / 1000;
    const { tally: runningSum } = accumulate(config, [[[now - 60, 1]], [[now + 1e9, 1]]], { seconds: now });
    expect(runningSum).toEqual(accumulate(config, [[[now - 60, 1]]], { seconds: now }).tally);
  });

  test.each([
    [{ ...sliding, basis: "fourier" }, /cannot slide along "x"/],
    [{ ...sliding, halfLife: 5 }, /lower --half-life to 2.5/],
    [{ halfLife: "soon" }, /--half-life must be/],
    [{ halfLife: 1, time: "y" }, /--time must name an input/],
    [{ likelihood: "poisson" }, /several passes/],
    [{ method: "pic" }, /predicts from the rows/],
    [{ basis: "spline", epsilon: 1, delta: 1e-6 }, /protects one release/],
    [{ bounds: "x=0:10" }, /--bounds for "y" too/],
    [{ bounds: "t=2024-01-01..2024-01-03,y=-2:2", halfLife: "12h" }, /lower --half-life to 6h/],
  ])("%o is refused", (options, reason) => expect(() => termsOf(options)).toThrow(reason));
});

describe("learning without the rows", () => {
  test.each(["vfe", "dtc"])(
    "the stand-in's gradient under %s, noise included, is that of its objective",
    async (method) => {
      const config = termsOf({ inducing: 8, method });
      const model = modelOf(config, [accumulate(config, [wave(100, 1)])]);
      const elsewhere = specAt(config, { values: valuesOf(config.spec).map((log) => log + 0.3), epoch: 0 });
      const { analytic, numeric } = await gradientBothWays(new CollapsedEvaluator(standingIn(model), 1), elsewhere);
      expectClose(analytic.slice(0, 3), numeric.slice(0, 3), 1e-5);
    },
  );

  test.each([{ inducing: 24 }, { basis: "spline", features: 30 }])("values near a batch fit's: %o", async (options) => {
    const config = termsOf(options);
    let [accumulator, values] = [emptyAccumulator(config), valuesOf(config.spec)];
    const batches = range(6).map((i) => wave(200, i));
    for (const batch of batches) {
      accumulator = accumulate(config, [batch], { from: accumulator, values });
      values = await refreshedValues(config, modelOf(config, [accumulator], values));
    }
    const { model: fitted } = await trainInline(inlineFederation([columnsOf(batches.flat())]), options);
    // All the rows judge both sets of values.
    const judged = (given) =>
      modelOf(config, [accumulate(config, batches, { values: given })], given).training.objective;
    expect(fitted.training.objective - judged(valuesOf(config.spec))).toBeGreaterThan(500);
    expect(fitted.training.objective - judged(values)).toBeLessThan(5);
  });
});
