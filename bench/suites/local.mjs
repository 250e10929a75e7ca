// The methods that use the nodes' own rows, on real data. docs/methods.md says how their settings were chosen.
import { execFile } from "node:child_process";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { fit } from "../../dist/index.js";
import { dataOf } from "../../dist/library/model.js";
import { engineOf } from "../../dist/shared/engines/index.js";
import { byKMeans, byQuadrant, dataFile, readTable } from "../data.mjs";
import { python } from "../python.mjs";

const PLACE = ["lon", "lat"];
const NEIGHBORS = { method: "neighbors", fix: ["inducing"] };
const SETS = {
  "us-precipitation": {
    job: { ...NEIGHBORS, target: "anomaly", inputs: PLACE, kernel: "matern32 + matern12", inducing: 0 },
    rmse: 0.26,
  },
  ozone: {
    job: { ...NEIGHBORS, target: "ozone_ppb", inputs: [...PLACE, "day"], kernel: "matern32 + matern12(lon, lat)" },
    rmse: 10,
  },
  kin40k: {
    job: {
      ...{ ...NEIGHBORS, target: "y", inputs: ["x1", "x2", "x3", "x4", "x5", "x6", "x7", "x8"], kernel: "rbf" },
      ...{ neighbors: 30, warmStart: "local", steps: 8 },
    },
    split: byKMeans,
    rmse: 0.155,
  },
  modis: {
    job: {
      ...{ ...NEIGHBORS, target: "temp_c", inputs: PLACE, kernel: "matern32 + matern12", mean: "linear" },
      ...{ inducing: 100, neighbors: 10, warmStart: "local", steps: 12 },
    },
    rmse: 1.62,
  },
};

/** From the files to the test scores. */
async function measure(data, name, threads, job = SETS[name].job) {
  const { split = byQuadrant } = SETS[name];
  const started = performance.now();
  const shards = split(await readTable(dataFile(data, name, "train"), [...job.inputs, job.target]), job.inputs);
  const { model, ...report } = await fit({ ...job, data: shards, threads });
  const { spec } = dataOf(model);
  const rows = engineOf(spec).local?.(spec).needsRows ? { data: shards } : {};
  const scores = await model.evaluate(dataFile(data, name, "test"), { ...rows, threads });
  return { ...report, ...scores, seconds: (performance.now() - started) / 1000 };
}

const covered = ({ coverage95 }) => ({ what: `${(100 * coverage95).toFixed(1)}% within the 95% intervals` });

export async function* neighbors({ data, threads }) {
  for (const name of ["us-precipitation", "ozone", "kin40k"]) {
    const ours = await measure(data, name, threads);
    const figures = [{ what: "RMSE", value: ours.rmse, unit: "", atMost: SETS[name].rmse }, covered(ours)];
    yield { work: `${name}, four nodes`, seconds: { gaussip: ours.seconds }, figures };
  }
}

export async function* modis({ data, threads }) {
  const interpreter = python("gpboost");
  const ours = await measure(data, "modis", threads);
  const coverage = { what: "within the 95% intervals", value: 100 * ours.coverage95, unit: "%" };
  yield {
    work: "modis, four nodes",
    seconds: { gaussip: ours.seconds },
    figures: [
      { what: "RMSE", value: ours.rmse, unit: "", atMost: SETS.modis.rmse },
      { ...coverage, atLeast: 92 },
      { ...coverage, atMost: 97 },
      { what: "to fit and predict", value: ours.seconds, unit: " s", atMost: 180 },
    ],
  };

  const script = fileURLToPath(new URL("../peers/gpboost_fit.py", import.meta.url));
  const files = ["train", "test"].map((part) => dataFile(data, "modis", part));
  const { stdout } = await promisify(execFile)(interpreter, [script, ...files, String(threads), "0.5"]);
  const theirs = JSON.parse(stdout.trimEnd().split("\n").at(-1));
  yield {
    work: `modis, beside GPBoost ${theirs.version} on the pooled rows`,
    seconds: { gaussip: ours.seconds, GPBoost: theirs.seconds },
    figures: [
      { what: "RMSE, with GPBoost's as the target", value: ours.rmse, unit: "", atMost: theirs.rmse },
      { what: "sooner than GPBoost", value: theirs.seconds / ours.seconds, atLeast: 1 },
    ],
  };
}

const COMPARED = {
  vfe: { method: "vfe" },
  "vfe, --inducing auto --max-message 1MB": { method: "vfe", inducing: "auto", maxMessage: "1MB" },
  fitc: { method: "fitc" },
  pic: { method: "pic" },
  neighbors: { method: "neighbors" },
  "neighbors, --inducing 0": { method: "neighbors", inducing: 0 },
  "the same, --warm-start local --steps 0": { method: "neighbors", inducing: 0, warmStart: "local", steps: 0 },
  bcm: { method: "bcm" },
  rbcm: { method: "rbcm" },
  gpoe: { method: "gpoe" },
  bcme: { method: "bcme" },
};

export async function* methods({ data, threads }) {
  const common = { target: "anomaly", inputs: PLACE, kernel: "matern32", fix: ["inducing"] };
  for (const [work, job] of Object.entries(COMPARED)) {
    const { seconds, rmse, nlpd, coverage95, rounds, bytesUp, bytesDown } = await measure(
      data,
      "us-precipitation",
      threads,
      { ...common, ...job },
    );
    const scores = `RMSE ${rmse.toFixed(3)}, NLPD ${nlpd.toFixed(2)}, ${(100 * coverage95).toFixed(1)}% covered`;
    const traffic = `${rounds} rounds, ${Number(((bytesUp + bytesDown) / 1e6).toPrecision(2))} MB`;
    yield { work, seconds: { gaussip: seconds }, figures: [{ what: `${scores}; ${traffic}` }] };
  }
}
