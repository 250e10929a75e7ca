import assert from "node:assert/strict";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { fit, loadModel, merge, summarize, update } from "#built/index.js";
import { methodNames } from "#built/shared/engines/index.js";
import { decodeModel, encodeModel } from "#built/shared/formats/model.js";
import { parseJob } from "#built/shared/job/check.js";
import { jobsForColumns } from "./jobs.mjs";
import { sites } from "./rows.mjs";

const threads = 1;
const common = { target: "y", inputs: ["a", "b"], steps: 3 };
const few = { inducing: 4 };
const line = { inputs: ["a"], features: 9 };

const ofMethod = (method) => ({ method, blockSize: 16, ...(parseJob({ target: "y", method }).inducing > 0 && few) });

const jobs = {
  ...Object.fromEntries(methodNames.map((method) => [method, ofMethod(method)])),

  spline: { basis: "spline", ...line },
  "spline-grid": { basis: "spline", kernel: "matern12(a) * matern12(b)", features: 16 },
  "spline-sum": { basis: "spline", kernel: "matern32(a) + matern12(b)", features: 12, mean: "linear" },
  fourier: { basis: "fourier", ...line },
  lattice: { basis: "lattice", kernel: "rbf", features: 16 },
  quadrature: { basis: "quadrature", kernel: "rbf", features: 12 },
  "spline-counts": { basis: "spline", ...line, likelihood: "poisson", target: "count" },

  ...jobsForColumns(few),
  holdout: { ...few, holdout: 0.2, warmStart: "local", fix: ["inducing"], secure: true },
  minibatches: { ...few, batchSize: 40 },
};

/** Plain arrays, for JSON. */
export async function predictionsOf(model, options = {}) {
  const columns = await model.predict("rows/points.csv", { threads, ...options });
  return Object.fromEntries(Object.entries(columns).map(([name, values]) => [name, Array.from(values)]));
}

export async function recordModels() {
  mkdirSync("models");
  const recorded = {};
  for (const [name, job] of Object.entries(jobs)) {
    const { model } = await fit({ ...common, ...job, data: sites, threads });
    await model.save(`models/${name}.gp`);
    const fromRows = job.method && (await predictionsOf(model, { data: sites }));
    recorded[name] = { alone: await predictionsOf(model), fromRows };
  }
  return { ...recorded, auto: await recordChosenModel() };
}

/** Two inducing points cannot follow these rows, so the winner needs them. */
async function recordChosenModel() {
  const out = "models/auto.gp";
  await fit({
    target: "y",
    kernel: "matern32",
    mean: "zero",
    inducing: 2,
    auto: true,
    data: "rows/many.csv",
    threads,
    out,
  });
  const model = decodeModel(readFileSync(out));
  assert.ok(model.standalone && model.source, "--auto chose a model that needs no rows.");
  // Only the way from the model to its files holds in another clone.
  const files = model.source.files.map((file) => ({ ...file, path: `/moved/${file.name}` }));
  writeFileSync(out, encodeModel({ ...model, source: { ...model.source, files } }));
  const saved = await loadModel(out);
  // Given too few rows, its standalone member answers.
  return { alone: await predictionsOf(saved), standalone: await predictionsOf(saved, { data: sites }) };
}

/** With every value given and no step taken, what they merge into does not depend on the optimizer. */
const oneRound = {
  target: "y",
  basis: "spline",
  features: 8,
  bounds: "a=0:10,y=-2:2",
  inputs: ["a"],
  kernel: "matern32(variance=0.8, lengthscale=2)",
  noise: 0.1,
  steps: 0,
};
const privately = { ...oneRound, epsilon: 50, delta: 1e-6 };

export async function recordSummaries() {
  mkdirSync("summaries");
  const ways = {
    "one-round": () => oneRound,
    "under-model": () => ({ model: "models/vfe.gp" }),
    private: (site) => ({ ...privately, state: `ledger/${site}` }),
  };
  const merged = {};
  for (const [way, optionsAt] of Object.entries(ways)) {
    const paths = ["north", "south"].map((site) => `summaries/${way}-${site}.gps`);
    for (const [i, site] of ["north", "south"].entries()) {
      await (await summarize({ ...optionsAt(site), data: sites[i], threads })).save(paths[i]);
    }
    const { model } = await merge(paths);
    await model.save(`summaries/${way}.gp`);
    const updated = way !== "private" && (await update(model, { data: "rows/more.csv", threads })).model;
    merged[way] = { alone: await predictionsOf(model), updated: updated && (await predictionsOf(updated)) };
  }
  return { merged, privately };
}
