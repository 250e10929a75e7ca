import { expect, it } from "vitest";
import { fit, loadModel } from "../../index.ts";
import { groupNumber, isHeldOut } from "../../shared/holdout.ts";
import { expectClose, range, scratch } from "../support/data.ts";
import { roughField } from "../support/field.ts";

const file = scratch();
const field = roughField(500, 1);
const rowsOf = (columns, keep) =>
  Object.fromEntries(Object.entries(columns).map(([name, values]) => [name, values.filter((_, row) => keep(row))]));
const fixed = { target: "y", kernel: "rbf(variance=1, lengthscale=0.14)", noise: 0.01, steps: 0, threads: 1 };
const inducing = { east: [-0.5, 0, 0.5], north: [0.3, -0.4, 0.1] };
const values = ({ rows, rmse, mae, nlpd, crps, coverage95 }) => [rows, rmse, mae, nlpd, crps, coverage95];

it.each([
  { method: "vfe", inducing },
  { method: "neighbors", inducing },
  { basis: "spline", kernel: "matern32(variance=1, lengthscale=0.2)", features: 64, bounds: "east=-1:1,north=-1:1" },
])("trains and scores as if the rows had been split by hand (%#)", async (job) => {
  const held = (row) => isHeldOut({ fraction: 0.2, seed: 7 }, row);
  const [train, test] = [rowsOf(field, (row) => !held(row)), rowsOf(field, held)];
  const split = await fit({ ...fixed, ...job, data: field, holdout: 0.2, seed: 7 });
  const byHand = await fit({ ...fixed, ...job, data: train });
  const scores = await byHand.model.evaluate(test, {
    threads: 1,
    data: job.method === "neighbors" ? train : undefined,
  });
  expect(Math.abs(scores.rows - 100)).toBeLessThan(30);
  expectClose([split.rows, split.objective], [byHand.rows, byHand.objective], 1e-9);
  expectClose(values(split.holdout), values(scores), 1e-9);
});

it("keeps each station on one side at every node, and needs no station in order to predict", async () => {
  const station = range(500).map((row) => `s${row % 25}`);
  const data = [0, 1].map((node) => rowsOf({ ...field, station }, (row) => row < 250 === (node === 0)));
  const { model, holdout } = await fit({ ...fixed, inducing, data, holdout: 0.3, holdoutBy: "station" });
  const test = rowsOf(field, (row) => isHeldOut({ fraction: 0.3, seed: 0 }, groupNumber(station[row])));
  expect(holdout.rows % 20).toBe(0);
  expectClose(values(holdout), values(await model.evaluate(test, { threads: 1 })), 1e-9);
  await model.save(file("model.gp"));
  const { inputs, holdout: kept } = (await loadModel(file("model.gp"))).inspect();
  expect([inputs.map(({ name }) => name), kept]).toEqual([["east", "north"], holdout]);
});

it("groups by a column that is an input too, and scores labels", async () => {
  const data = { day: range(300).map((row) => row % 30), y: range(300).map((row) => Number(row % 30 > 14)) };
  const job = { target: "y", inputs: ["day"], likelihood: "bernoulli", inducing: 6, steps: 5, threads: 1 };
  const { holdout, rows } = await fit({ ...job, data, holdout: 0.3, holdoutBy: "day" });
  expect([rows + holdout.rows, holdout.rows % 10]).toEqual([300, 0]);
  expect(holdout.accuracy).toBeGreaterThan(0.8);
});

it("says so if nothing, or everything, is held out", async () => {
  const notices = [];
  const job = { ...fixed, inducing, data: { ...field, site: field.y.map(() => "only") }, holdoutBy: "site" };
  const { holdout } = await fit({ ...job, holdout: 1e-6, onEvent: ({ message }) => notices.push(message) });
  expect(holdout).toBeUndefined();
  expect(notices.join()).toMatch(/No value of "site" happened to be held out/);
  await expect(fit({ ...job, holdout: 0.999999 })).rejects.toThrow(/Lower --holdout/);
});

it("reads one site's 7.0 as another's 7", () => {
  expect(new Set(["7", "7.0", "07", "8", "s7"].map(groupNumber)).size).toBe(3);
});
