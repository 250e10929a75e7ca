import { expect, it } from "vitest";
import { fit, loadModel, startCoordinator, startNode } from "../../index.ts";
import { defaultQueries } from "../../node-agent/policy/rules.ts";
import { expectClose, scratch } from "../support/data.ts";
import { quadrants, roughField } from "../support/field.ts";

const file = scratch();
const shards = quadrants(roughField(800, 1));
const test = roughField(600, 2);
const job = { target: "y", kernel: "rbf", method: "neighbors", inducing: 10, warmStart: "local", steps: 2, threads: 1 };

const policy = { queries: [...defaultQueries, "local-fit", "prediction"] };

async function serving({ onTestFinished }, name, allowed, options = {}) {
  const stops = Object.fromEntries(["coordinator", ...Object.keys(shards)].map((it) => [it, new AbortController()]));
  onTestFinished(() => Object.values(stops).forEach((stop) => void stop.abort()));
  let onEvent = (_event) => {};
  const ready = new Promise((resolve) => {
    onEvent = ({ event }) => event === "answering" && resolve(undefined);
  });
  const listening = { listen: "ws://127.0.0.1:0", nodes: 4, out: file(name), signal: stops.coordinator.signal };
  const coordinator = await startCoordinator({ ...job, ...listening, serve: true, onEvent, ...options });
  const nodes = {};
  for (const [name, data] of Object.entries(shards)) {
    const own = {
      name,
      data,
      policy: allowed.includes(name) ? policy : undefined,
      signal: stops[name].signal,
      threads: 1,
    };
    nodes[name] = await startNode({ ...own, join: coordinator.url });
  }
  await Promise.race([ready, coordinator.finished]);
  return { coordinator, nodes, stops, model: await loadModel(file(name)), live: { join: coordinator.url, threads: 1 } };
}

it("answers from the nodes that allow it, names the rest, and stays honest after a loss", async (context) => {
  const { northeast, northwest, southeast } = shards;
  const allowed = ["northeast", "northwest", "southeast"];
  const { coordinator, nodes, stops, model, live } = await serving(context, "a.gp", allowed, { holdout: 0.1 });
  expect(model.inspect().holdout.rmse).toBeLessThan(0.3);

  const [first, second] = await Promise.all([model.predict(test, live), model.evaluate(test, live)]);
  const here = await model.predict(test, { data: [northeast, northwest, southeast], threads: 1 });
  expectClose([...first.mean, ...first.sd], [...here.mean, ...here.sd], 1e-12);
  expect(second.absent).toEqual(["southwest"]);

  stops.northeast.abort();
  await nodes.northeast.finished.catch(() => {});
  const after = await model.evaluate(test, live);
  expect(after.absent).toEqual(["northeast", "southwest"]);
  expect(after.rmse).toBeGreaterThan(second.rmse);
  expect(after.coverage95).toBeGreaterThan(0.92);

  const other = await fit({ ...job, data: northeast });
  await expect(other.model.predict(test, live)).rejects.toThrow(/serves another model/);

  stops.coordinator.abort();
  expect((await coordinator.finished).nodes).toBe(4);
  await Promise.all([nodes.northwest.finished, nodes.southwest.finished]);
  await expect(model.predict(test, { ...live, patience: 0.5 })).rejects.toThrow(/runs with --serve/);
});

it("is closed unless a site says otherwise", async (context) => {
  const { model, live } = await serving(context, "b.gp", [], { method: "bcme", inducing: 0, warmStart: undefined });
  await expect(model.predict(test, live)).rejects.toThrow(/list "prediction" under queries/);
});
