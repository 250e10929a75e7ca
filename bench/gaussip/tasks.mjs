// What is timed. Each task does its preparation and returns { run, close }, of which `run` goes on the clock.

import * as gaussip from "../../dist/index.js";
import { resolveJob } from "../../dist/io/job.js";
import { Model } from "../../dist/library/model.js";
import { LocalHost } from "../../dist/node-agent/host.js";
import { openShard, shardFromColumns } from "../../dist/node-agent/store/index.js";
import { CollapsedEvaluator } from "../../dist/shared/engines/inducing/evaluator.js";
import { parameters as space } from "../../dist/shared/engines/inducing/parameters.js";
import { partsOf } from "../../dist/shared/hyperparameters.js";
import { LocalFederation } from "../../dist/training/in-process.js";
import { train } from "../../dist/training/index.js";
import { jobOptions, readColumns } from "../problem.mjs";
import { usageOf } from "../watchdog.mjs";
import { planOf } from "./start.mjs";

/** Every fifth step is scored, and every step once the gap to the goal is small, until the goal is reached. */
const isDue = (step, gap) => !(gap <= 0) && (step % 5 === 0 || gap < 0.01);

function federate(shard, threads) {
  const host = new LocalHost([shard], { threads });
  return { federation: new LocalFederation(host, 2 * threads), close: () => host.close() };
}

const trainingRows = ({ trainFile, rows }) => readColumns(trainFile, rows, "y");
const optionsFor = (problem) => ({
  ...jobOptions(problem),
  inducing: readColumns(problem.inducingFile, problem.inducing),
});

export async function evaluation({ problem, threads, whitenTiles }) {
  const { federation, close } = federate(shardFromColumns("rows", trainingRows(problem)), threads);
  const { start } = await planOf(await resolveJob(optionsFor(problem)), federation);
  const evaluator = new CollapsedEvaluator(federation, problem.rows);
  const parameters = space.of(start);
  const bytesSent = () => federation.traffic.bytesUp + federation.traffic.bytesDown;

  async function run() {
    // Threads remember the O(M³) work of the last parameters, which an optimizer never asks for again.
    parameters[0] += 1e-12;
    const bytesBefore = bytesSent();
    const result = await evaluator.evaluate(space.at(start, parameters), { whitenTiles });
    const inducingGradient = Math.hypot(...partsOf(start, await result.gradient()).basis);
    const check = { objective: result.objective, inducingGradient };
    return { check, whitened: result.whitenedTiles, bytes: bytesSent() - bytesBefore };
  }
  return { run, close };
}

export async function prediction({ problem, testFile, testRows, threads }) {
  const { model } = await gaussip.fit({ ...optionsFor(problem), data: trainingRows(problem), steps: 0, threads });
  const columns = readColumns(testFile, testRows);
  const meanSquare = (values) => values.reduce((total, value) => total + value * value, 0) / values.length;

  async function run() {
    const started = performance.now();
    const { mean, sd } = await model.predict(columns, { threads });
    const seconds = (performance.now() - started) / 1000;
    return { seconds, check: { meanSquare: meanSquare(mean), variance: meanSquare(sd) } };
  }
  return { run };
}

/** A fit with the default settings, from the file until it reaches `nlpd` or its end. The clock stops for each scoring. */
export function fit({
  job: { trainFile, testFile, inputs, target, inducing, likelihood, model },
  nlpd: goal,
  toEnd,
  threads,
}) {
  async function run() {
    const trace = [];
    const reached = new AbortController();
    let started = performance.now();

    async function score(data, { evaluations, whitenedEvaluations }) {
      const elapsed = performance.now() - started;
      const { nlpd } = await new Model(data).evaluate(testFile, { threads });
      const steps = data.training.curve.length;
      const { rows, objective } = data.training;
      trace.push({ steps, rows, objective, seconds: elapsed / 1000, nlpd, evaluations, whitenedEvaluations });
      if (nlpd <= goal && !toEnd) reached.abort();
      started = performance.now() - elapsed;
    }

    const job = await resolveJob({ inputs, target, inducing, likelihood, kernel: model.kernel });
    const { federation, close } = federate(await openShard("rows", trainFile), threads);
    try {
      const onCheckpoint = async ({ step, model, counts }) =>
        isDue(step, trace.at(-1)?.nlpd - goal) && score(model, counts);
      const training = await train(job, federation, { onCheckpoint, signal: reached.signal });
      await score(training.model, training);
    } catch (error) {
      if (error !== reached.signal.reason) throw error;
    } finally {
      await close();
    }
    return { trace };
  }
  return { run };
}

/** The public `fit`, from the file to the step that the task `fit` found. Runs repeat bit for bit, so it needs no scoring. */
export function fitToStep({ job: { trainFile, inputs, target, inducing, model }, last, threads }) {
  async function run() {
    const reached = new AbortController();
    const started = performance.now();
    let seconds;
    function onEvent({ event, step, objective }) {
      if (event !== "step" || step !== last.steps) return;
      seconds = (performance.now() - started) / 1000;
      reached.abort(objective === last.objective ? undefined : new Error("The fit took another path this time."));
    }
    const options = { data: trainFile, inputs, target, inducing, kernel: model.kernel, threads };
    await gaussip.fit({ ...options, onEvent, signal: reached.signal }).catch((error) => {
      if (error.name !== "AbortError") throw error;
    });
    return { seconds };
  }
  return { run };
}

/** On Linux, maxRSS starts from the parent's size. */
const peakBytes = () => usageOf(process.pid)?.peakBytes ?? 1024 * process.resourceUsage().maxRSS;

/** The peak is the whole process's, so this task needs a process of its own. */
export function boundedFit(options) {
  async function run() {
    const rowsBySteps = [];
    const onEvent = ({ event, rows }) => event === "step" && rowsBySteps.push(rows);
    const { rows, steps, converged } = await gaussip.fit({ ...options, onEvent });
    const wholeSteps = rowsBySteps.filter((used) => used === rows).length;
    return { rows, steps, wholeSteps, converged, peakBytes: peakBytes() };
  }
  return { run };
}
