import { dataFile } from "../data.mjs";
import { modelFor } from "../problem.mjs";
import { fastest, race, requireAgreement } from "../race.mjs";

const LIBRARY_ITERATIONS = 100;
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

function figuresOf({ rival, theirs, ours, goal }) {
  const { steps, nlpd, evaluations, whitenedEvaluations } = ours;
  return [
    nlpd <= goal
      ? { what: `sooner than ${rival.name}`, value: theirs.seconds / ours.seconds, atLeast: 10 }
      : { what: "NLPD at gaussip's end", value: nlpd, unit: "", atMost: goal },
    { what: `NLPD ${goal.toFixed(4)}: gaussip took ${steps} steps, ${rival.name} ${theirs.steps}` },
    { what: `${whitenedEvaluations} of ${evaluations} evaluations whitened` },
  ];
}

/** From the file to the test NLPD at which the fastest library ends. */
export async function* fits({ field, data, scaled }) {
  const jobs = Object.keys(DATA_SETS).map((name) => [name, jobFor(data, name)]);
  for (const [name, job] of jobs) {
    const libraries = field.libraries();
    const heat = await race(
      libraries.map((library) => [library, { task: "fit_step", job }]),
      { patienceSeconds: 2 },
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
    const ours = ourTrace.at(-1);
    yield {
      work: `${name}, matern52, M = ${job.inducing}`,
      seconds: { gaussip: ours.nlpd <= goal ? ours.seconds : "not reached", [rival.name]: theirs.seconds },
      figures: figuresOf({ rival, theirs, ours, goal }),
      traces: { gaussip: ourTrace, [rival.name]: trace },
    };
  }
}
