import { expect, it } from "vitest";
import { fit } from "../../library/fit.ts";
import { intervalScaleFor } from "../../training/auto/calibration.ts";
import { expectClose, normals, range } from "../support/data.ts";
import { roughField } from "../support/field.ts";
import { rowsWhere } from "../support/patients.ts";

const field = roughField(400, 1);
const places = roughField(300, 2);
const kernel = "matern32(lengthscale=0.3, variance=1) + linear(variance=0.1) * rbf(lengthscale=2, variance=2)";
const job = { target: "y", kernel, noise: 0.01, mean: "linear", inducing: 12, steps: 0, threads: 1 };

it.each(["vfe", "fitc", "neighbors"])(
  "--interval-scale keeps the means of %s, and multiplies its deviations",
  async (method) => {
    const [plain, scaled] = await Promise.all(
      [undefined, 1.7].map(async (intervalScale) => {
        const { model } = await fit({ ...job, method, intervalScale, data: field });
        return model.predict(places, { threads: 1, ...(method === "neighbors" && { data: field }) });
      }),
    );
    expectClose(scaled.mean, plain.mean, 1e-7);
    expectClose(
      scaled.sd,
      plain.sd.map((sd) => 1.7 * sd),
      1e-7,
    );
  },
);

it("a calibrated model is no surer for having the same rows at four nodes", async () => {
  const predict = async (data, intervalScale) => {
    const { model } = await fit({ ...job, method: "neighbors", inducing: 0, mean: "zero", intervalScale, data });
    return (await model.predict(places, { data, threads: 1 })).sd_latent;
  };
  const copies = range(4).map((copy) => rowsWhere(field, (row) => row < 400 - copy));
  const median = (values, by) => values.map((value, i) => value / by[i]).sort()[150];
  const alone = await predict(field);
  expect(median(await predict(copies), alone)).toBeLessThan(0.55);
  expectClose(median(await predict(copies, 1), alone), 1, 1e-6);
});

it.each([{ likelihood: "poisson" }, { noiseColumn: "east" }, { method: "bcm" }])(
  "%o refuses --interval-scale",
  async (more) => {
    await expect(fit({ target: "y", data: field, intervalScale: 2, ...more })).rejects.toThrow("--interval-scale");
  },
);

const random = { holdout: { fraction: 0.2, seed: 0 }, heldRows: 20_000, effectiveRows: 20_000 };
const covering = (coverage95) => ({ scores: { coverage95 } });

it.each([0.7, 1.3, 2])("errors that are %d times as large as claimed get that scale", (scale) => {
  const normal = normals(5);
  const covered = range(20_000).filter(() => Math.abs(scale * normal()) < 1.96).length / 20_000;
  expectClose(intervalScaleFor(covering(covered), random), scale, 0.03);
});

it("a miss that chance explains changes nothing, and a series' intervals only widen", () => {
  expect(intervalScaleFor(covering(0.92), { ...random, heldRows: 100, effectiveRows: 100 })).toBe(1);
  expect(intervalScaleFor(covering(1), { ...random, holdout: { column: "t", after: 0, seed: 0 } })).toBe(1.15);
});
