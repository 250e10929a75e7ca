// `auto` on four nodes, told only the target and the inputs, beside untuned peers on the pooled rows.
import { execFile } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { gunzipSync } from "node:zlib";
import Papa from "papaparse";
import { fit } from "../../dist/index.js";
import { dataOf, Model } from "../../dist/library/model.js";
import { formatBytes, formatNumber, formatPercent } from "../../dist/shared/text.js";
import { byKMeans, byQuadrant, dataFile, dealt, rowsOf } from "../data.mjs";
import { formatSeconds } from "../format.mjs";
import { peerVariables, python } from "../python.mjs";
import { watch } from "../watchdog.mjs";

const PEERS = { "boosted trees": "boosted", "extra trees": "extra", GPBoost: "gpboost" };
const LEAST_PEER_SECONDS = 60;

const bySite = (columns) =>
  [...new Set(columns.site)].map((site) => rowsOf(columns, (row) => columns.site[row] === site));

/** `goal` is the most RMSE, or log loss for labels, and `limit` the most seconds. A set in one file says which rows test. */
const SETS = {
  "us-precipitation": { target: "anomaly", inputs: "lon,lat", split: byQuadrant, goal: 0.256, limit: 20 },
  ozone: { target: "ozone_ppb", inputs: "lon,lat,day", split: byQuadrant, goal: 9.4, limit: 90 },
  "power-plant": { target: "PE", inputs: "AT,V,AP,RH", goal: 2.9, limit: 90 },
  "bike-counts": {
    target: "cnt",
    inputs: "season,yr,mnth,hr,holiday,weekday,workingday,weathersit,temp,atemp,hum,windspeed",
    goal: 39,
    limit: 120,
  },
  kin40k: { target: "y", inputs: "x1,x2,x3,x4,x5,x6,x7,x8", split: byKMeans, goal: 0.16, limit: 120 },
  modis: { target: "temp_c", inputs: "lon,lat", split: byQuadrant, goal: 1.55, limit: 180 },
  "nyc-flights": {
    target: "arr_delay",
    inputs: "carrier,origin,month,day,day_of_week,plane_age,air_time,distance,dep_minute,arr_minute",
    goal: 31,
    limit: 300,
  },
  co2: {
    ...{ target: "co2_ppm", inputs: "year", goal: 2.7, limit: 30, coverage: [85] },
    ...{ file: "data", isTest: (row, rows) => row >= rows - 120 },
  },
  "heart-disease": {
    ...{ target: "disease", inputs: "age,sex,cp,trestbps,chol,fbs,restecg,thalach,exang,oldpeak" },
    ...{ hasLabels: true, split: bySite, goal: 0.425 },
  },
  banana: {
    ...{ target: "y", inputs: "x1,x2", hasLabels: true, handPicked: { likelihood: "bernoulli", kernel: "rbf" } },
    ...{ file: "train", isTest: (row) => row % 5 === 0 },
  },
};

/** Unlike `readTable`, this keeps the columns that hold text. */
function readCsv(file) {
  if (file.endsWith(".parquet")) throw new Error(`This suite reads CSV, gzipped or not. Convert ${file}.`);
  const bytes = readFileSync(file);
  const text = String(file.endsWith(".gz") ? gunzipSync(bytes) : bytes);
  const [names, ...rows] = Papa.parse(text, { dynamicTyping: true, skipEmptyLines: true }).data;
  return Object.fromEntries(names.map((name, column) => [name, rows.map((row) => row[column])]));
}

/** A file for each node, and one of test rows. Every contender reads these. */
function writeFiles(name, { data, folder }) {
  const { target, inputs, file = "train", isTest, split = (columns) => dealt(columns, 4) } = SETS[name];
  const all = readCsv(dataFile(data, name, file));
  const part = (wanted) => rowsOf(all, (row) => isTest(row, all[target].length) === wanted);
  const [train, test] = isTest ? [part(false), part(true)] : [all, readCsv(dataFile(data, name, "test"))];
  const fields = [...inputs.split(","), target];
  function write(columns, label) {
    const path = join(folder, `${name}-${label}.csv`);
    const rows = columns[target].map((_, row) => fields.map((field) => columns[field][row]));
    writeFileSync(path, Papa.unparse({ fields, data: rows }));
    return path;
  }
  return { nodes: split(train, inputs.split(",")).map(write), test: write(test, "test") };
}

async function runGaussip({ target, inputs, hasLabels }, files, options, threads) {
  const { model, auto, ...report } = await fit({ ...options, target, inputs, data: files.nodes, threads });
  const started = performance.now();
  const scores = await model.evaluate(files.test, { threads });
  const predictSeconds = (performance.now() - started) / 1000;
  if (hasLabels && scores.accuracy === undefined) throw new Error("It took the labels for numbers.");
  const lossOf = ({ rmse, nlpd }) => (hasLabels ? nlpd : rmse);
  const { standalone, training } = dataOf(model);
  const standaloneScores =
    standalone && (await new Model({ ...standalone, training }).evaluate(files.test, { threads }));
  return {
    ...{ loss: lossOf(scores), coverage95: scores.coverage95, seconds: report.seconds, predictSeconds },
    ...{ bytes: report.bytesUp + report.bytesDown, winner: auto?.tried[auto.winner]?.name },
    standaloneLoss: standaloneScores && lossOf(standaloneScores),
  };
}

async function runPeer(peer, { hasLabels, limit = 0 }, files, { threads, memoryBytes, peerSeconds }) {
  const cap = peerSeconds ?? Math.max(limit, LEAST_PEER_SECONDS);
  const script = fileURLToPath(new URL("../peers/untuned.py", import.meta.url));
  const args = [script, peer, hasLabels ? "labels" : "numbers", threads, cap, files.test, ...files.nodes].map(String);
  const env = { ...peerVariables(), OMP_NUM_THREADS: threads, OPENBLAS_NUM_THREADS: threads };
  const running = promisify(execFile)(python("gpboost"), args, { env });
  let forfeit;
  const stopWatching = watch(running.child.pid, memoryBytes, (reason) => {
    forfeit = reason;
    running.child.kill("SIGKILL");
  });
  try {
    return JSON.parse((await running).stdout.trimEnd().split("\n").at(-1));
  } catch (error) {
    if (error.signal === "SIGALRM") return { seconds: `over ${cap} s` };
    return forfeit ? { seconds: forfeit } : failed(error.stderr?.trimEnd().split("\n").at(-1) || error.message);
  } finally {
    stopWatching();
  }
}

const failed = (failure) => ({ seconds: "failed", failure });

function ourFigures({ goal, limit, coverage: [atLeast, atMost] = [92, 98] }, score, ours, handPicked) {
  const { loss, seconds, coverage95, bytes, predictSeconds, winner = "nothing", standaloneLoss } = ours;
  const covered = { what: "within the 95% intervals", value: 100 * coverage95, unit: "%" };
  const most = goal ?? handPicked?.loss;
  return [
    most && { what: goal ? score : `${score}, against a hand-picked model`, value: loss, unit: "", atMost: most },
    limit && { what: "to fit", value: seconds, unit: " s", atMost: limit },
    coverage95 !== undefined && { ...covered, atLeast },
    coverage95 !== undefined && atMost && { ...covered, atMost },
    { what: `${formatBytes(bytes)} of traffic, and ${formatSeconds(predictSeconds)} to predict the test rows` },
    { what: `auto chose ${winner}` },
    standaloneLoss !== undefined && { what: `without the rows: ${score} ${formatNumber(standaloneLoss)}` },
  ].filter(Boolean);
}

function measurementOf(name, results) {
  const { handPicked, ...contenders } = results;
  const score = SETS[name].hasLabels ? "log loss" : "RMSE";
  const entries = Object.entries(contenders);
  const ranked = entries.filter(([, { loss }]) => loss !== undefined).sort(([, a], [, b]) => a.loss - b.loss);
  const place = ranked.findIndex(([who]) => who === "gaussip");
  const behind = place > 0 ? `; gaussip is ${formatPercent(results.gaussip.loss / ranked[0][1].loss - 1)} worse` : "";
  const listed = ranked.map(([who, { loss }]) => `${who} ${formatNumber(loss)}`).join(", ");
  return {
    key: name,
    work: name,
    seconds: Object.fromEntries(entries.map(([who, { seconds }]) => [who, seconds])),
    figures: [
      ...(ranked.length > 1 ? [{ what: `Best: ${ranked[0][0]}${behind}` }] : []),
      ...(ranked.length > 0 ? [{ what: `${score}: ${listed}` }] : []),
      ...(place >= 0 ? ourFigures(SETS[name], score, results.gaussip, handPicked) : []),
      ...Object.entries(results).flatMap(([who, { failure }]) =>
        failure ? { what: `${who} failed: ${failure}` } : [],
      ),
    ],
    results,
  };
}

export async function* auto(settings) {
  const { only = Object.keys(SETS), side, threads, earlier } = settings;
  const unknown = only.find((name) => !Object.hasOwn(SETS, name));
  if (unknown) throw new Error(`There is no ${unknown}. There are ${Object.keys(SETS).join(", ")}.`);
  for (const name of only) {
    const [set, files, results] = [SETS[name], writeFiles(name, settings), { ...earlier(name) }];
    const run = (options) => runGaussip(set, files, options, threads).catch(({ message }) => failed(message));
    if (side !== "peers") {
      results.gaussip = await run({ auto: true });
      if (set.handPicked) results.handPicked = await run(set.handPicked);
    }
    if (side !== "gaussip") {
      for (const [who, peer] of Object.entries(PEERS)) results[who] = await runPeer(peer, set, files, settings);
    }
    yield measurementOf(name, results);
  }
}
