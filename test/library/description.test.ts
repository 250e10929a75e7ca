// Programs in other languages rely on these keys, and on the formulas of docs/formats.md.
import { expect, test } from "vitest";
import { fit } from "../../index.ts";
import { commonOptions, covered, newRows, trainingRows } from "../../scripts/elsewhere-cases.mjs";
import { expectClose, range } from "../support/data.ts";
import { dot, kernelFunction } from "../support/dense.ts";

async function fitted(options) {
  const { model } = await fit({ data: trainingRows, ...commonOptions, ...options, steps: 1 });
  return { json: JSON.parse(JSON.stringify(model.inspect())), predictions: await model.predict(newRows) };
}

function coordinates({ kind, name, levels, columns }, row) {
  if (kind === "category") return levels.map((level) => Number(level === newRows[name][row]));
  if (kind === "time") return Date.parse(`${newRows[name][row]}Z`) / 1000;
  if (kind === "number") return newRows[name][row];
  const [lon, lat] = columns.map((column) => (newRows[column][row] * Math.PI) / 180);
  return [Math.cos(lat) * Math.cos(lon), Math.cos(lat) * Math.sin(lon), Math.sin(lat)].map((unit) => 6371.0088 * unit);
}

/** The same kernel, with every coordinate as an input of its own. */
function byCoordinate(term, axes) {
  if (term.operator) return { ...term, operands: term.operands.map((operand) => byCoordinate(operand, axes)) };
  const used = axes.filter(({ input }) => term.inputs.includes(input.name));
  const valueAt = (name, { input, center }) =>
    name === "origin" && input.center.length > 1 ? center : term.values[name].at(term.inputs.indexOf(input.name));
  const spread = ([name, values]) => [
    name,
    values.length === term.inputs.length ? used.map((axis) => valueAt(name, axis)) : values,
  ];
  return { ...term, inputs: used, values: Object.fromEntries(Object.entries(term.values).map(spread)) };
}

function expectFormulas({ inputs, inducing }, { kernelTerms, mean, posterior, noise }, wanted) {
  const axes = inputs.flatMap((input) => input.center.map((center) => ({ input, center })));
  const k = kernelFunction(byCoordinate(kernelTerms, axes), axes);
  for (const row of range(newRows.y.length)) {
    const x = inputs.flatMap((input) => coordinates(input, row));
    const covariances = inducing.map((z) => k(z, x));
    const a = posterior.whitener.map((weights) => dot(weights, covariances));
    const h = { zero: [], constant: [1], linear: [1, ...x.map((value, d) => value - axes[d].center)] }[mean.kind];
    const spread = posterior.covariance.map((weights) => dot(weights, [...a, ...h]));
    const latent = dot([...a, ...h], spread) + posterior.residualWeight * (k(x, x) - dot(a, a));
    expectClose(dot(a, posterior.weights) + dot(h, mean.coefficients), wanted.mean[row], 1e-8);
    expectClose(Math.sqrt(latent + noise), wanted.sd[row], 1e-8);
  }
}

test.each(covered)("the description predicts as the model does: $kernel", async (options) => {
  const { json, predictions } = await fitted(options);
  expectFormulas(json, json, predictions);
});

test("a further target has its own function and noise", async () => {
  const { json, predictions } = await fitted({ target: "y,tenfold", inducing: 6, method: "sor" });
  expectFormulas(json, json, { mean: predictions.y_mean, sd: predictions.y_sd });
  expectFormulas(json, json.others[0], { mean: predictions.tenfold_mean, sd: predictions.tenfold_sd });
  expect(Object.keys(json).sort().join(" ")).toBe(
    "cohort converged inducing inputs job kernel kernelTerms likelihood mean method noise objective " +
      "others posterior rows sha256 steps target",
  );
});

test("the keys by which a reader knows that those formulas are not all", async () => {
  const { json } = await fitted({ basis: "spline", features: 36, transform: "log" });
  expect(json).toMatchObject({ inducing: [], others: [], job: { transform: "log" }, likelihood: { kind: "gaussian" } });
  expect((await fitted({ noiseColumn: "known", inducing: 4 })).json.job.noiseColumn).toBe("known");
});
