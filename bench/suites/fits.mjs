import { dataFile } from "../data.mjs";
import { grouped, modelFor } from "../problem.mjs";
import { fastest, race, requireAgreement } from "../race.mjs";

const LIBRARY_ITERATIONS = 100;
const OUR_RUNS = 3;
const DATA_SETS = {
  kin40k: { inputs: ["x1", "x2", "x3", "x4", "x5", "x6", "x7", "x8"], target: "y", inducing: 512 },
  "nyc-flights": {
    inputs: ["month", "day", "day_of_week", "plane_age", "air_time", "distance", "dep_minute", "arr_minute"],
    target: "arr_delay",
    inducing: 128,
  },
};

function jobFor(data, name) {
  const find = (part) => dataFile(data, name, part);
  const model = modelFor({ dimensions: DATA_SETS[name].inputs.length, kernel: "matern52", method: "vfe" });
  return { ...DATA_SETS[name], trainFile: find("train"), testFile: find("test"), model };
}

async function traceOf(contender, task) {
  await contender.prepare({ task: "fit", ...task });
  return (await contender.run()).trace;
}

/** The mean of some runs, each in a fresh process. */
async function secondsTo(last, contender, job) {
  let total = 0;
  for (let run = 1; run <= OUR_RUNS; run++) {
    await contender.close();
    await contender.prepare({ task: "fitToStep", job, last });
    const { seconds } = await contender.run();
    console.error(`    ${contender.name}, run ${run}: ${seconds.toFixed(2)} s`);
    total += seconds;
  }
  return total / OUR_RUNS;
}

function figuresOf({ rival, theirs, ours, goal }) {
  const { steps, rows, nlpd, evaluations, whitenedEvaluations } = ours;
  return [
    nlpd <= goal
      ? { what: `sooner than ${rival.name}`, value: theirs.seconds / ours.seconds, atLeast: 10 }
      : { what: "NLPD at gaussip's end", value: nlpd, unit: "", atMost: goal },
    {
      what: `NLPD ${goal.toFixed(4)}: ${rival.name} took ${theirs.steps} steps, and gaussip ${steps}, the last on ${grouped(rows)} rows`,
    },
    { what: `${whitenedEvaluations} of ${evaluations} evaluations whitened` },
  ];
}

/** From the file to the test NLPD at which the fastest library ends. */
const wholeFit = (name) =>
  async function* ({ field, data, scaled }) {
    const job = jobFor(data, name);
    const libraries = field.libraries();
    const heat = await race(
      libraries.map((library) => [library, { task: "fit_step", job }]),
      { libraries },
    );
    requireAgreement(heat);
    const rival = fastest(libraries, heat);
    if (!rival) throw new Error(`No library finished an evaluation on ${name}. Raise --peer-memory.`);

    console.error(`    ${rival.name} is fitting ${name}`);
    const trace = await traceOf(rival, { job, iterations: scaled(LIBRARY_ITERATIONS) });
    const goal = trace.at(-1).nlpd;
    // The library may have been as good before its last step.
    const theirs = trace.find(({ nlpd }) => nlpd <= goal);
    const ourTrace = await traceOf(field.gaussip(), { job, nlpd: goal });
    const last = ourTrace.at(-1);
    const ours = { ...last, seconds: await secondsTo(last, field.gaussip(), job) };
    yield {
      work: `${name}, matern52, M = ${job.inducing}`,
      seconds: { gaussip: ours.nlpd <= goal ? ours.seconds : "not reached", [rival.name]: theirs.seconds },
      figures: figuresOf({ rival, theirs, ours, goal }),
      traces: { gaussip: ourTrace, [rival.name]: trace },
    };
  };

export const fits = Object.fromEntries(Object.keys(DATA_SETS).map((name) => [name, wholeFit(name)]));
