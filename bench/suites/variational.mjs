import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { csvLines } from "../../dist/table/index.js";
import { dataFile, readTable, rowsOf } from "../data.mjs";

const ITERATIONS = 2000;
const BIKE_INPUTS = "season yr mnth hr holiday weekday workingday weathersit temp atemp hum windspeed".split(" ");

/** banana has no test rows of its own, so every fourth is held out. */
async function bananaFiles(data, folder) {
  const all = await readTable(dataFile(data, "banana", "train"));
  const write = (name, keep) => {
    const columns = rowsOf(all, keep);
    const rows = columns.y.map((_, row) => Object.values(columns).map((column) => column[row]));
    writeFileSync(join(folder, name), csvLines([Object.keys(columns), ...rows]));
    return join(folder, name);
  };
  return { trainFile: write("train.csv", (row) => row % 4 > 0), testFile: write("test.csv", (row) => row % 4 === 0) };
}

/** Against GPflow's SVGP with natural gradients: the test NLPD, and the time to come within 2% of it. */
export async function* variational({ field, data, folder, scaled }) {
  const bikes = { trainFile: dataFile(data, "bike-counts", "train"), testFile: dataFile(data, "bike-counts", "test") };
  const jobs = {
    "bike-counts": { ...bikes, inputs: BIKE_INPUTS, target: "cnt", likelihood: "poisson", inducing: 128 },
    banana: {
      ...(await bananaFiles(data, folder)),
      inputs: ["x1", "x2"],
      target: "y",
      likelihood: "bernoulli",
      inducing: 32,
    },
  };
  const [rival] = field.libraries(); // XLA makes these steps several times slower.
  for (const [name, settings] of Object.entries(jobs)) {
    const job = { ...settings, model: { kernel: "matern52" } };
    await rival.prepare({ task: "fit_variational", job, iterations: scaled(ITERATIONS) });
    const theirs = (await rival.run()).trace;
    // Minibatches make its scores wander, so its best one counts.
    const best = Math.min(...theirs.map(({ nlpd }) => nlpd));
    const goal = 1.02 * best;
    console.error(`    ${rival.name} reached ${best} within ${theirs.at(-1).seconds} s`);
    await field.gaussip().prepare({ task: "fit", job, nlpd: goal, toEnd: true });
    const ours = (await field.gaussip().run()).trace;

    const [theirTime, ourTime] = [theirs, ours].map((trace) => trace.find(({ nlpd }) => nlpd <= goal)?.seconds);
    const isRace = name === "bike-counts" && ourTime;
    yield {
      work: `${name}, ${job.likelihood}, M = ${job.inducing}`,
      seconds: { gaussip: ourTime ?? "not reached", [rival.name]: theirTime },
      figures: [
        { what: "GPflow's NLPD", value: ours.at(-1).nlpd / best, atMost: 1.02 },
        { what: `NLPD ${ours.at(-1).nlpd.toFixed(3)} against ${best.toFixed(3)}` },
        ...(isRace ? [{ what: "sooner", value: theirTime / ourTime, atLeast: 3 }] : []),
      ],
      traces: { gaussip: ours, [rival.name]: theirs },
    };
  }
}
