// What each trial should give, worked out with no network.
import assert from "node:assert/strict";
import { fit } from "../../dist/index.js";
import { resolveJob } from "../../dist/io/job.js";
import { openShards } from "../../dist/io/rows.js";
import { Model } from "../../dist/library/model.js";
import { LocalHost } from "../../dist/node-agent/host.js";
import { answerAsStandIn, canStandIn } from "../../dist/shared/queries/index.js";
import { runTrainer } from "../../dist/training/trainer.js";
import { freshRowsOf, nodeNames, shardsOf } from "./choices.mjs";

const tolerance = 1e-9;
const fits = new Map();

export function fitInOneProcess(job) {
  const key = JSON.stringify(job);
  if (!fits.has(key)) fits.set(key, fit({ ...job, data: shardsOf(job), threads: 1 }));
  return fits.get(key);
}

/** The same trainer on sums taken by hand, in which the last node falls silent at the first `fatalEvent`. */
export async function fitWithScriptedLoss(job, fatalEvent) {
  const host = new LocalHost(await openShards({ data: shardsOf(job) }), { threads: 1 });
  const victim = nodeNames.at(-1);
  const history = [];
  let [live, kept] = [nodeNames, undefined];
  const federation = {
    shards: async () => host.shards.filter(({ id }) => live.includes(id)),
    async accept(round) {
      if (live.includes(victim)) kept = history[round - 1];
    },
    async sum(query) {
      const replies = await Promise.all(live.map((id) => host.answer(id, query)));
      const round = history.push({ query, reply: replies.at(-1) });
      const lost = live.includes(victim) ? [] : [victim];
      const [standIns, dropped] = kept && canStandIn(query) ? [lost, []] : [[], lost];
      if (standIns.length > 0) replies.push(answerAsStandIn(kept, query));
      const total = replies.reduce((sum, reply) => sum.map((value, i) => value + reply[i]));
      return { total, cohort: { live, standIns, dropped }, round };
    },
  };
  function onEvent({ event }) {
    if (event === fatalEvent) live = nodeNames.slice(0, -1);
  }
  const training = runTrainer(await resolveJob(job), federation, { onEvent, clock: () => 0 });
  const { model } = await training.finally(() => host.close());
  return { ...model.training, model: new Model(model) };
}

export const predictionsOf = (model, job, options) => model.predict(freshRowsOf(job), { threads: 1, ...options });

export function assertClose(actual, expected, what) {
  const error = Math.abs(actual - expected) / Math.max(1, Math.abs(expected));
  assert(error <= tolerance, `${what} is ${actual}, and should be ${expected}`);
}

export function assertSamePredictions(actual, expected) {
  for (const [column, values] of Object.entries(expected)) {
    if (column === "label") assert.deepEqual(actual.label, values);
    else for (const [row, value] of values.entries()) assertClose(actual[column][row], value, `${column} ${row}`);
  }
}

export async function assertSameFit(actual, expected, job) {
  assert.equal(actual.rows, expected.rows);
  assertClose(actual.objective, expected.objective, "the objective");
  assertSamePredictions(await predictionsOf(actual.model, job), await predictionsOf(expected.model, job));
}

/** In nats a row. A model that ignores its inputs gains nothing. */
const leastGain = 0.5;

/** The rows must be far likelier than the same with their targets moved along by a third. */
export async function assertLearned(model, { x, y }, options) {
  const moved = y.map((_, row) => y.at(row - Math.round(y.length / 3)));
  const loss = async (targets) => (await model.evaluate({ x, y: targets }, { threads: 1, ...options })).nlpd;
  const gain = (await loss(moved)) - (await loss(y));
  assert(gain > leastGain, `the true targets are likelier than wrong ones by only ${gain} nats a row`);
}
