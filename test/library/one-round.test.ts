import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { Matrix } from "../../compute/index.ts";
import { fit, loadModel, merge, summarize, update } from "../../index.ts";
import { Forecast } from "../../shared/forecast.ts";
import { decodeModel, encodeModel } from "../../shared/formats/model.ts";
import { parseJob } from "../../shared/job/check.ts";
import { deal, latentOf } from "../shared/features/support.ts";
import { columnsOf, csvOf, expectClose, normals, range, sample, scratch } from "../support/data.ts";
import { inlineFederation, trainInline } from "../support/inline.ts";

const file = scratch();
const columns = columnsOf(sample(450, 1));
const probes = columnsOf(sample(100, 2));
const sites = deal(columns, 3);
const bounds = "a=-4:4,b=10:50,c=-3.5:-0.5,y=-5:15";

/** The model, its notices and the kinds of sum that it took. */
async function trained(shards, options) {
  const federation = inlineFederation(shards);
  const [kinds, notices] = [[], []];
  const counted = {
    shards: () => federation.shards(),
    sum: (query) => kinds.push(query.kind) && federation.sum(query),
  };
  const { model } = await trainInline(counted, options, { onEvent: ({ message }) => message && notices.push(message) });
  return { model, kinds, notices: notices.join("\n") };
}

const rmse = (model, rows) =>
  Math.hypot(...latentOf(model, rows).mean.map((mean, i) => mean - rows.y[i])) / Math.sqrt(rows.y.length);

describe("a one-round fit", () => {
  const normal = normals(3);
  const wave = (count, seed) => {
    const x = range(count).map((i) => 10 * (((i + seed) * 0.618034) % 1));
    return { x, y: x.map((value) => 5 + Math.sin(2 * value) + 0.1 * normal()) };
  };
  const [line, lineProbes] = [wave(300, 0), wave(100, 0.5)];

  test.each(["spline", "fourier", "lattice", "quadrature"])(
    "learns the function and the noise with %s, in one sum",
    async (basis) => {
      const { model, kinds } = await trained(deal(line, 3), { basis, features: 80, bounds: "x=0:10,y=3:7" });
      expect(kinds).toEqual(["statistics"]);
      expect(rmse(model, lineProbes)).toBeLessThan(0.125);
      expect(model.spec.likelihood.values.noise[0]).toBeGreaterThan(0.007);
      expect(model.spec.likelihood.values.noise[0]).toBeLessThan(0.013);
    },
  );

  test("without bounds, takes a domain that holds every row of a skewed input", async () => {
    const x = range(400).map((i) => -Math.log((i + 0.5) / 400));
    const { model, kinds } = await trained([{ x, y: x.map(Math.cos) }], { basis: "spline", features: 30, steps: 0 });
    expect(kinds).toEqual(["moments", "moments", "extent", "statistics"]);
    expect(model.training.rows).toBe(400);
  });

  test.each(["spline", "fourier", "lattice"])(
    "counts the rows outside %s's bounds, and fits as if they were absent",
    async (basis) => {
      const options = { basis, features: 21, bounds: "x=2:8,y=3:7", steps: 0 };
      const inside = (_, i) => line.x[i] >= 2 && line.x[i] <= 8;
      const kept = { x: line.x.filter(inside), y: line.y.filter(inside) };
      const [all, some] = [await trained([line], options), await trained([kept], options)];
      expect(all.notices).toContain(`outside the bounds are left out: ${300 - kept.x.length}.`);
      expectClose(all.model.training.objective, some.model.training.objective, 1e-12);
    },
  );

  test("gives timestamps the fit of their offsets", async () => {
    const options = { basis: "spline", features: 40, steps: 3 };
    const [plain, late] = [
      await trained([line], options),
      await trained([{ ...line, x: line.x.map((x) => 1.7e12 + 1e6 * x) }], options),
    ];
    expectClose(late.model.training.objective, plain.model.training.objective, 1e-6);
  });

  test.each(["spline", "lattice"])(
    "of %s sets a constant input aside, and predicts a single row's value",
    async (basis) => {
      const options = { basis, features: 20, steps: 0 };
      const plain = await trained([line], { ...options, kernel: "matern32(x, variance=6)" });
      const kernel = "matern12(c, variance=2) * matern32(x, variance=3)";
      const padded = await trained([{ ...line, c: line.x.map(() => 7) }], { ...options, kernel });
      expect(padded.model.training.objective).toBe(plain.model.training.objective);
      const { spec, summary } = (await trained([{ x: [1], y: [3] }], { basis })).model;
      expectClose(Forecast.ofEachTarget(spec, summary)[0].latents(Matrix.zeros(1, 0))[0].mean, [3], 1e-9);
    },
  );

  test("scores whole groups held out in one more sum, and its model can be read back", async () => {
    const grouped = { ...line, group: line.x.map((_, i) => i % 30) };
    const options = {
      basis: "spline",
      features: 40,
      bounds: "x=0:10,y=3:7",
      holdout: 0.3,
      holdoutBy: "group",
      steps: 5,
    };
    const { model, kinds } = await trained([grouped], options);
    expect(kinds).toEqual(["statistics", "scores"]);
    const { rows, holdout } = decodeModel(encodeModel(model)).training;
    expect(rows + holdout.rows).toBe(300);
    expect(holdout.rmse).toBeLessThan(0.14);
  });

  test("is additive on many inputs, and a product on few", async () => {
    const options = { basis: "spline", features: 64, steps: 0 };
    expect((await trained(sites, options)).model.spec.kernel.operator).toBe("*");
    const { spec } = (await trained([{ ...columns, d: columns.a.toReversed() }], options)).model;
    expect([spec.kernel.operator, spec.basis.blocks.length]).toEqual(["+", 4]);
  });

  test("under a log transform has the dense basis's objective", async () => {
    const options = {
      basis: "spline",
      features: 30,
      transform: "log",
      kernel: "matern32(variance=0.1, lengthscale=1)",
      noise: 0.01,
      steps: 0,
      bounds: "x=0:10",
    };
    const [once, dense] = [await trained([line], options), await trained([line], { ...options, noisePerNode: true })];
    expect(dense.kinds).toContain("summary");
    expectClose(once.model.training.objective, dense.model.training.objective, 1e-9);
  });

  test("gives way to a round per step under other likelihoods", async () => {
    const y = line.x.map((x) => Math.max(0, Math.round(20 * Math.exp(Math.sin(x)) + 4 * normal())));
    const { model } = await trained([{ ...line, y }], {
      basis: "spline",
      features: 20,
      likelihood: "poisson",
      steps: 8,
    });
    expectClose(
      latentOf(model, { x: [1.5, 4.7] }).mean,
      [1.5, 4.7].map((x) => Math.log(20) + Math.sin(x)),
      0.05,
    );
  });

  test.each([
    [{ features: 10 }, "--features is for --basis"],
    [{ basis: "spline", inducing: 50 }, "has no inducing points"],
    [{ basis: "spline", method: "fitc" }, "takes vfe, dtc or sor"],
    [{ basis: "fourier", kernel: "rbf" }, "needs Matérn kernels"],
    [{ basis: "lattice", kernel: "periodic" }, "a kernel that decays"],
    [{ basis: "lattice", kernel: "rbf + linear" }, "--mean linear"],
    [{ basis: "lattice", kernel: "rbf(a) * (rbf(b) + rq(b))" }, "a sum of products"],
    [{ basis: "quadrature", kernel: "rbf + rbf" }, "a single rbf or Matérn"],
    [{ basis: "spline", batchSize: 64 }, "no use for --batch-size"],
    [{ basis: "spline", margin: 1 }, "needs none"],
    [{ basis: "spline", geo: "a,b" }, "no grid on the sphere"],
    [{ basis: "spline", bounds: "a=1" }, "from low to high"],
    [{ basis: "spline", bounds: "a=0:1,a=0:2" }, "one range"],
    [{ basis: "spline", bounds: "a=2:1" }, "from low to high"],
    [{ basis: "spline", bounds: "z=0:1" }, "which is no column"],
    [{ basis: "spline", bounds: "a=100:101", features: 64 }, "no rows to fit"],
    [{ basis: "spline", features: 20 }, "--features 64 or more"],
    [{ basis: "fourier", features: 9000 }, "would not fit in memory"],
  ])("refuses %o", async (options, reason) => {
    await expect(trained(sites, options)).rejects.toMatchObject({
      code: "input",
      message: expect.stringContaining(reason),
    });
  });

  test("reads bounds that are dates", () => {
    const job = parseJob({ target: "y", basis: "spline", bounds: "t=2024-01-01T00:00:2024-02-01T12:30, x=-1e3..-2" });
    expect(job.bounds).toEqual({ t: ["2024-01-01T00:00", "2024-02-01T12:30"], x: [-1000, -2] });
  });
});

describe("without a network", { timeout: 120_000 }, () => {
  const options = { target: "y", basis: "lattice", features: 64, bounds, steps: 4 };
  const job = { ...options, threads: 1 };
  const meanOf = async ({ model }) => (await model.predict(probes, { threads: 1 })).mean;

  test("merged files give the pooled fit, and leaving one out removes its site exactly", async () => {
    const paths = ["a.gps", "b.gps", "c.gps"].map((name) => file(name));
    // Sites may order and spell their columns as they like.
    const spelled = sites.with(1, { Y: sites[1].y, C: sites[1].c, a: sites[1].a, b: sites[1].b });
    for (const [i, data] of spelled.entries()) await (await summarize({ ...job, data })).save(paths[i]);
    for (const count of [3, 2]) {
      const [merged, pooled] = [await merge(paths.slice(0, count)), await trained(sites.slice(0, count), options)];
      expect(merged).toMatchObject({ rows: 150 * count, nodes: count, rounds: 1 });
      expectClose(await meanOf(merged), latentOf(pooled.model, probes).mean, 1e-9);
    }

    const copy = file("copy.gps", readFileSync(paths[0]));
    await expect(merge([...paths, copy])).rejects.toThrow(/a\.gps and .*copy\.gps summarize the same rows/);
    await expect(merge([paths[0], await summarize({ ...job, features: 125, data: sites[1] })])).rejects.toThrow(
      "differ in --features",
    );
    await expect(merge([file("cut.gps", readFileSync(paths[0]).subarray(0, 900))])).rejects.toThrow("is damaged");
    await expect(merge([file("rows.csv", "a,y\n")])).rejects.toThrow("is not a gaussip summary");
    await expect(merge([])).rejects.toThrow("nothing to merge");
  });

  test("summarize needs a one-round basis, and bounds for every column", async () => {
    await expect(summarize({ target: "y", data: columns })).rejects.toThrow("one round only");
    await expect(summarize({ ...job, bounds: "a=-4:4,b=10:50", data: columns })).rejects.toThrow('for "c", "y"');
  });

  test.each([
    ["splines", { basis: "spline", features: 64, bounds }],
    ["FITC", { method: "fitc", inducing: { a: [-1, 0, 1], b: [25, 30, 35], c: [-2, -1.5, -2.5] } }],
  ])("update and summarize --model give the batch fit of %s at the model's values", async (name, basis) => {
    const fixed = {
      target: "y",
      kernel: "matern32(variance=3, lengthscale=[1, 9, 0.7])",
      noise: 0.3,
      steps: 0,
      ...basis,
    };
    const [first, second] = [0, 1].map((i) => file(`${name}${i}.csv`, csvOf(sites[i])));
    await (await fit({ ...fixed, data: first, threads: 1 })).model.save(file(`${name}.gp`));
    const model = await loadModel(file(`${name}.gp`));
    const batch = (await trained(sites.slice(0, 2), fixed)).model;

    const updated = await update(model, { data: second, threads: 1 });
    const merged = await merge(
      await Promise.all([first, second].map((data) => summarize({ model, data, threads: 1 }))),
    );
    for (const result of [updated, merged]) {
      expectClose(result.objective, batch.training.objective, 1e-9);
      expectClose(await meanOf(result), latentOf(batch, probes).mean, 1e-8);
    }
    for (const data of [first, second])
      await expect(update(updated.model, { data, threads: 1 })).rejects.toThrow("would count twice");
  });

  test("update knows a file that it holds, among others or alone", { timeout: 60_000 }, async () => {
    const [old, may, june] = sites.map((site, i) => file(`month${i}.csv`, csvOf(site)));
    const job = { target: "y", basis: "quadrature", features: 8, bounds, steps: 0, threads: 1 };
    const { model } = await merge([await summarize({ ...job, data: old })]);
    await expect(update(model, { data: [old, may], threads: 1 })).rejects.toThrow(`rows of ${old}, which`);
    const updated = await update(model, { data: [may, june], threads: 1 });
    await expect(update(updated.model, { data: june, threads: 1 })).rejects.toThrow("would count twice");
  });
});
