// Held-out scores on real data, with default settings unless the work says otherwise.
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fit } from "../../dist/index.js";
import { seededRandom } from "../../dist/shared/numerics/random.js";
import { dataFile, dealt, readTable, rowsOf } from "../data.mjs";

const REGRESSIONS = {
  kin40k: { job: { target: "y", inducing: 512 }, rmse: 0.235 },
  "power-plant": { job: { target: "PE" }, rmse: 3.9 },
  "us-precipitation": { job: { target: "anomaly" }, rmse: 0.34 },
};

export async function* accuracy({ data }) {
  for (const [name, { job, rmse }] of Object.entries(REGRESSIONS)) {
    const { model, ...report } = await fit({ ...job, data: dealt(await readTable(dataFile(data, name, "train")), 4) });
    const scores = await model.evaluate(dataFile(data, name, "test"));
    yield {
      work: `${name}, four nodes, M = ${job.inducing ?? 256}`,
      seconds: { gaussip: report.seconds },
      figures: [
        { what: "RMSE", value: scores.rmse, unit: "", atMost: rmse },
        { what: `${(100 * scores.coverage95).toFixed(1)}% within the 95% intervals` },
        { what: `${report.whitenedEvaluations} of ${report.evaluations} evaluations whitened` },
      ],
    };
  }
}

async function hospitals(data) {
  const job = { target: "disease", likelihood: "bernoulli", splitBy: "site", secure: true };
  const { model, seconds } = await fit({ ...job, data: dataFile(data, "heart-disease", "train") });
  const { nlpd } = await model.evaluate(dataFile(data, "heart-disease", "test"));
  const figures = [{ what: "log loss", value: nlpd, unit: "", atMost: 0.44 }];
  return { work: "heart-disease, a node for each hospital, secure", seconds: { gaussip: seconds }, figures };
}

async function wildValues(data) {
  const clean = await readTable(dataFile(data, "power-plant", "train"));
  const random = seededRandom(0);
  const wild = { ...clean, PE: clean.PE.map((value) => (random() < 0.05 ? 2000 * random() - 500 : value)) };
  const rmseOf = async (rows, likelihood) => {
    const { model, seconds } = await fit({ data: rows, target: "PE", likelihood });
    return { seconds, ...(await model.evaluate(dataFile(data, "power-plant", "test"))) };
  };
  const [before, after] = [await rmseOf(clean, "gaussian"), await rmseOf(wild, "student-t")];
  return {
    work: "power-plant, student-t, 5% of targets drawn from −500 to 1,500",
    seconds: { gaussip: after.seconds },
    figures: [
      { what: "the clean Gaussian fit's RMSE", value: after.rmse / before.rmse, atMost: 1.1 },
      { what: `RMSE ${after.rmse.toFixed(2)} against ${before.rmse.toFixed(2)}` },
    ],
  };
}

async function unevenNoise(data) {
  const rows = await readTable(dataFile(data, "motorcycle", "data"));
  const folds = 5;
  async function crossValidated(likelihood) {
    let total = 0;
    for (let fold = 0; fold < folds; fold++) {
      const { model } = await fit({ data: rowsOf(rows, (row) => row % folds !== fold), target: "accel_g", likelihood });
      const scores = await model.evaluate(rowsOf(rows, (row) => row % folds === fold));
      total += scores.nlpd * scores.rows;
    }
    return total / rows.accel_g.length;
  }
  const [value, atMost] = [await crossValidated("heteroscedastic"), await crossValidated("gaussian")];
  const figures = [{ what: "NLPD, with the Gaussian's as the target", value, unit: "", atMost }];
  return { work: "motorcycle, heteroscedastic, five folds", seconds: {}, figures };
}

export async function* likelihoods({ data }) {
  for (const measure of [hospitals, wildValues, unevenNoise]) yield measure(data);
}

/** A trend and a yearly period from a column of dates, fitted up to a month and scored on the five years after it. */
export async function* extrapolation({ data, folder }) {
  const [header, ...months] = readFileSync(dataFile(data, "co2", "data"), "utf8")
    .trim()
    .split("\n");
  const [train, test] = [months.slice(0, -60), months.slice(-60)].map((lines, part) => {
    writeFileSync(join(folder, `co2-${part}.csv`), [header, ...lines].join("\n"));
    return join(folder, `co2-${part}.csv`);
  });
  const trend = "linear(date) + rbf(date, lengthscale=30y) + matern32(date, lengthscale=1y)";
  const kernel = `${trend} + periodic(date, period=1y) * rbf(date, lengthscale=100y)`;
  const { model, seconds } = await fit({ data: train, target: "co2_ppm", kernel });
  const { rmse, coverage95 } = await model.evaluate(test);
  const what = `RMSE ${rmse.toFixed(2)} ppm, ${(100 * coverage95).toFixed(0)}% within the 95% intervals`;
  yield { work: `co2, the last 60 months: \`${kernel}\``, seconds: { gaussip: seconds }, figures: [{ what }] };
}
