// A user's program, which scripts/check-install.mjs compiles strictly against the installed package and then runs.
import assert from "node:assert/strict";
import { type FitOptions, fit, GaussipError, loadModel, type Model, startCoordinator, startNode } from "gaussip";

const x = Array.from({ length: 80 }, (_, i) => i / 10);
const data = { x, y: x.map((value, i) => Math.sin(value) + 0.01 * Math.cos(7 * i)) };
const job = { target: "y", inducing: 12, steps: 15, threads: 1 } satisfies Partial<FitOptions>;

async function check(model: Model): Promise<void> {
  const { mean } = await model.predict({ x: [2] });
  assert.ok(Math.abs(mean[0] - Math.sin(2)) < 0.05);
}

const { model, objective } = await fit({ ...job, data });
await model.save("sine.gp");
await check(await loadModel("sine.gp"));
assert.match(await model.report(), /^<!doctype html>/);

const { url, finished } = await startCoordinator({ ...job, listen: "ws://127.0.0.1:0", nodes: 1 });
await startNode({ join: [url], name: "only", data, threads: 1 });
await check((await finished).model);

await assert.rejects(fit({ ...job, data, target: "z" }), GaussipError);

/** Never called. Each line fails to compile, which it would not if a type had decayed to `any`. */
export async function mistakes(): Promise<void> {
  // @ts-expect-error: no such option
  await fit({ ...job, data, kernal: "rbf" });
  // @ts-expect-error: no such method
  await fit({ ...job, data, method: "exact" });
  // @ts-expect-error: a count is a number
  await startCoordinator({ ...job, nodes: "two" });
  // @ts-expect-error: the objective is a number
  objective.toUpperCase();
  // @ts-expect-error: no such column
  (await model.predict(data)).median;
  // @ts-expect-error: no such field
  model.inspect().noize;
}
