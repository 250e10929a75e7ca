// The product's own mathematics and trainer on the test's thread, for the many small cases.

import { encodeInputs } from "../../shared/encoding.ts";
import { engineFor, parameterSpaceOf } from "../../shared/engines/index.ts";
import { Forecast } from "../../shared/forecast.ts";
import { inputColumns } from "../../shared/frame.ts";
import { parseJob } from "../../shared/job/check.ts";
import { addScaled, indices } from "../../shared/numerics/vectors.ts";
import { answerQuery, columnsRead, querySchema } from "../../shared/queries/index.ts";
import { LocalFederation } from "../../training/in-process.ts";
import { JobTrainer, runTrainer } from "../../training/trainer.ts";
import { range } from "./data.ts";

function cellsOf(columns, requests) {
  const rows = Object.values(columns)[0].length;
  const width = requests.length;
  const values = new Float64Array(rows * width);
  requests.forEach(({ name }, d) => {
    for (let row = 0; row < rows; row++) values[row * width + d] = columns[name][row];
  });
  return { rows, width, values };
}

export function answerInline(columns, query, { shard = "", parts = 1, segmentRows = 2 ** 18 } = {}) {
  const { rows, width, values } = cellsOf(columns, columnsRead(querySchema.parse(query)));
  const read = (start, end) => values.subarray(start * width, end * width);
  const stored = { shard, rows, width, segmentRows, missing: range(width).fill(0), read };
  return range(parts)
    .map((index) => answerQuery(query, stored, { index, count: parts }))
    .reduce((total, answer) => addScaled(total, answer));
}

/** `shards`: a list of columns by name. */
export const inlineHost = (shards, options = {}) => ({
  shards: shards.map((columns, index) => ({
    id: `${index}`,
    fingerprint: `${index}`,
    columns: Object.keys(columns).map((name) => ({ name, kind: "number" })),
  })),
  answer: async (id, query) => answerInline(shards[id], query, { ...options, shard: id }),
});

export const inlineFederation = (shards, options = {}) => new LocalFederation(inlineHost(shards, options), 1);

/** What the job's engine would have the trainer optimize. */
export function problemOf(job, federation, trainerOptions = {}) {
  return new Promise((resolve, reject) => {
    const trainer = new JobTrainer(job, federation, { clock: () => 0, ...trainerOptions });
    trainer.optimize = (problem) => new Promise(() => resolve(problem));
    engineFor(job)
      .train(job, trainer)
      .then(() => resolve(undefined), reject);
  });
}

export async function prepare(shards, options, federation = inlineFederation(shards)) {
  const { plan, evaluator } = await problemOf(parseJob({ target: "y", ...options }), federation);
  return { spec: plan.start, evaluator };
}

export const parametersOf = (spec) => parameterSpaceOf(spec).of(spec);
export const withParameters = (spec, position) => parameterSpaceOf(spec).at(spec, position);

export const trainInline = (federation, options, trainerOptions = {}) =>
  runTrainer(parseJob({ target: "y", ...options }), federation, { clock: () => 0, ...trainerOptions });

export function latentAt({ spec, summary }, columns, target = 0) {
  const cells = cellsOf(columns, inputColumns(spec.frame));
  return Forecast.ofEachTarget(spec, summary)[target].latents(
    encodeInputs(spec.frame, cells, indices(0, cells.rows)),
  )[0];
}

/** The analytic gradient and central differences, both in each parameter's natural unit. */
export async function gradientBothWays(evaluator, spec, options = {}) {
  const center = parametersOf(spec);
  const units = parameterSpaceOf(spec).metric(spec).stride;
  const at = async (i, step) =>
    (await evaluator.evaluate(withParameters(spec, center.with(i, center[i] + step * units[i])), options)).objective;
  const numeric = [];
  for (const i of center.keys()) numeric.push(((await at(i, 1e-6)) - (await at(i, -1e-6))) / 2e-6);
  const analytic = await (await evaluator.evaluate(spec, options)).gradient();
  return { analytic: analytic.map((slope, i) => slope * units[i]), numeric };
}
