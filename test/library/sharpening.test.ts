import { readFileSync } from "node:fs";
import { expect, it } from "vitest";
import { fit } from "../../index.ts";
import { dataOf } from "../../library/model.ts";
import { LocalHost } from "../../node-agent/host.ts";
import { shardFromColumns } from "../../node-agent/store/index.ts";
import { csvOf, expectClose, scratch } from "../support/data.ts";
import { quadrants, roughField } from "../support/field.ts";

const file = scratch();
const paths = Object.entries(quadrants(roughField(2400, 1))).map(([name, rows]) => file(`${name}.csv`, csvOf(rows)));
const test = roughField(2500, 2);
const threads = 2;
// Coverage is promised under the right kernel, and a sum of waves with normal frequencies is an rbf field.
const job = { target: "y", kernel: "rbf", method: "neighbors", neighbors: 8, inducing: 12, steps: 20 };
const { model } = await fit({ ...job, data: paths, threads });

async function scored(rows, options) {
  const notices = [];
  const onEvent = ({ message }) => notices.push(message);
  return { ...(await model.evaluate(rows, { threads, onEvent, ...options })), notices: notices.join("\n") };
}

it("is far sharper with the rows, and honest with or without them", async () => {
  const [alone, sharp] = [await scored(test), await scored(test, { data: paths })];
  expect(alone.notices).toMatch(/global part answers.*--data/);
  expect(sharp.notices).not.toMatch(/global part/);
  expect(sharp.absent).toEqual([]);
  expect(sharp.rmse).toBeLessThan(0.4 * alone.rmse);
  for (const { coverage95 } of [alone, sharp]) expect(coverage95).toBeGreaterThan(0.92);
  expect(sharp.coverage95).toBeLessThan(0.98);
});

it("names a missing node, and keeps its coverage where that node's rows were", async () => {
  const { northeast, southwest } = quadrants(test);
  const data = paths.filter((path) => !path.endsWith("northeast.csv"));
  const [there, elsewhere] = [await scored(northeast, { data }), await scored(southwest, { data })];
  expect(there.absent).toEqual([file("northeast.csv")]);
  expect(there.notices).toMatch(/3 of the model's 4 nodes answered.*northeast/);
  expect(there.coverage95).toBeGreaterThan(0.92);
  expect(elsewhere.rmse).toBeLessThan(0.5 * there.rmse);
});

it("answers for each row alone, whatever its batch, its thread and the gaps around it", async () => {
  const all = await model.predict(test, { data: paths, threads, neighbors: 10 });
  const some = { east: [test.east[2300], null, test.east[5]], north: [test.north[2300], 0, test.north[5]] };
  const { mean, sd } = await model.predict(some, { data: paths, threads: 1, neighbors: 10 });
  expect(mean[1]).toBeNaN();
  expectClose([mean[0], mean[2], sd[0], sd[2]], [all.mean[2300], all.mean[5], all.sd[2300], all.sd[5]], 1e-10);
});

it("writes a model that holds no row", async () => {
  await model.save(file("model.gp"));
  expect(readFileSync(file("model.gp")).length).toBeLessThan(4000);
});

it.each([
  [{ neighbors: 5 }, /--neighbors concerns the nodes' rows/],
  [{ data: paths, neighbors: 0 }, /--neighbors must be a whole number/],
  [{ data: paths, samples: 3 }, /one point at a time/],
  [{ data: { east: [1], y: [1] } }, /no column "north"/],
])("refuses bad options (%#)", async (options, reason) => {
  await expect(model.predict(test, { threads, ...options })).rejects.toThrow(reason);
});

it("is refused by a node whose site has not allowed it", async () => {
  const host = new LocalHost([shardFromColumns("site", test)], { threads: 1 });
  const query = { kind: "prediction", spec: dataOf(model).spec, count: 1, points: new Float64Array(2), neighbors: 5 };
  await expect(host.answer("site", query)).rejects.toMatchObject({ code: "refused" });
  await host.close();
});
