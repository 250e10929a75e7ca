import { spawn } from "node:child_process";
import { once } from "node:events";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { notifier } from "../io/events.ts";
import { rememberRows } from "../io/remembered-files.ts";
import { startCoordinator } from "../library/coordinator.ts";
import { fit } from "../library/fit.ts";
import { dataOf, Model } from "../library/model.ts";
import type { FitResult } from "../library/result.ts";
import type { Columns, JobOptions, RunOptions } from "../options/types.ts";
import { GaussipError } from "../shared/errors.ts";
import type { Scores } from "../shared/scores.ts";
import { openTable, writeFileAtomically } from "../table/index.ts";
import { formatBytes, formatCount, formatPercent, formatTable, plural } from "./text.ts";

/** The sizes keep it quick. The time is ample, so that a slow or busy machine comes to the same model. */
const job: JobOptions = { target: "anomaly", auto: true, inducing: 64, steps: 10, timeBudget: "60s" };

export async function runDemo(out: string, page: string, run: RunOptions) {
  const regions = await readRegions();
  const { model: fitted, ...report } = await fitOverNetwork(regions, run);

  // The nodes have ended, so the model remembers their files in place of their coordinator's address.
  const data = regions.map(({ file }) => file);
  const remembering = await rememberRows(dataOf(fitted), { data, out });
  const model = new Model(remembering.model, undefined, remembering.whereabouts);
  await model.save(out);

  notifier(run)("Drawing the map, and fitting each region alone for comparison.");
  const quiet = { signal: run.signal, threads: run.threads };
  const test = demoFile("test.csv");
  // With `data` the map also shows where the stations are.
  await writeFileAtomically(page, await model.report({ ...quiet, test, data }));
  const scores = await model.evaluate(test, quiet);

  async function alone({ name, file, rows, heldOut }: Region) {
    const { method, kernel, noise } = dataOf(model).job;
    const inducing = Math.ceil(dataOf(model).spec.basis.size / regions.length);
    const own = await fit({ ...quiet, target: job.target, method, kernel, noise, inducing, steps: 5, data: file });
    return {
      name,
      rows,
      together: await model.evaluate(heldOut, quiet),
      aloneAtHome: await own.model.evaluate(heldOut, { ...quiet, data: file }),
      aloneEverywhere: await own.model.evaluate(test, { ...quiet, data: file }),
    };
  }
  const compared = await Promise.all(regions.map(alone));
  // `neighborScores` are those of the report's model, which programs know by that name.
  return { ...report, out, report: page, scores, neighborScores: scores, regions: compared };
}

export function describe({ regions, scores, auto, ...report }: Awaited<ReturnType<typeof runDemo>>): string {
  const rmse = (found: Scores) => found.rmse.toFixed(3);
  const table = formatTable([
    ["region", "stations", "in the region:", "", "across the US:"],
    ["", "", "together", "alone", "together", "alone"],
    ...regions.map(({ name, rows, together, aloneAtHome, aloneEverywhere }) => {
      return [name, formatCount(rows), rmse(together), rmse(aloneAtHome), rmse(scores), rmse(aloneEverywhere)];
    }),
  ]);
  const { tried = [], winner = -1 } = auto ?? {};
  return `
RMSE at stations that the search never saw. Alone, a region fits the chosen model to its own rows.

${table}

Of ${plural(tried.length, "candidate")}, --auto chose: ${tried[winner]?.name}.
Together: RMSE ${rmse(scores)} at ${scores.rows} stations, ${formatPercent(scores.coverage95)} of them within the 95% intervals.
The search and the fit took ${report.seconds.toFixed(1)} s. Nodes sent ${formatBytes(report.bytesUp)} of sums, received ${formatBytes(report.bytesDown)}, and kept every row.

The model is ${report.out}
Its map and report are ${report.report}
To score it again: gaussip evaluate ${report.out} ${demoFile("test.csv")}`;
}

/** A coordinator in this process, and a `gaussip node` process on loopback for each region. */
async function fitOverNetwork(regions: readonly Region[], run: RunOptions): Promise<FitResult> {
  const stop = new AbortController();
  run.signal?.addEventListener("abort", () => stop.abort(run.signal?.reason));
  const exits: Promise<unknown>[] = [];
  try {
    const listen = "ws://127.0.0.1:0";
    const { url, finished } = await startCoordinator({
      ...run,
      ...job,
      listen,
      nodes: regions.length,
      signal: stop.signal,
    });
    for (const { name, file, rows } of regions) {
      const node = spawnNode(["--join", url, "--name", name, "--data", file, "--threads", "1"], stop.signal);
      notifier(run)(`Node ${name} (process ${node.pid}) holds ${plural(rows, "station")}.`);
      exits.push(node.exited.catch((error) => stop.abort(error)));
    }
    return await finished;
  } finally {
    stop.abort();
    await Promise.all(exits);
  }
}

function spawnNode(options: readonly string[], signal: AbortSignal): { pid?: number; exited: Promise<void> } {
  const main = createRequire(import.meta.url).resolve("#built/cli/main.js");
  const child = spawn(process.execPath, [main, "node", ...options], { stdio: ["ignore", "ignore", "pipe"] });
  if (signal.aborted) child.kill();
  signal.addEventListener("abort", () => child.kill());
  let stderrTail = "";
  child.stderr.on("data", (text) => {
    stderrTail = (stderrTail + text).slice(-500);
  });
  const exited = once(child, "close").then(([status]) => {
    if (status !== 0) throw new GaussipError("system", `A node process of the demo failed. It said: ${stderrTail}`);
  });
  return { pid: child.pid, exited };
}

const stationColumns = ["lon", "lat", "anomaly"] as const;
type Station = readonly [lon: number, lat: number, anomaly: number];

const regionTests: Record<string, (station: Station) => boolean> = {
  northwest: ([lon, lat]) => lon < -96 && lat >= 39,
  northeast: ([lon, lat]) => lon >= -96 && lat >= 39,
  southwest: ([lon, lat]) => lon < -96 && lat < 39,
  southeast: ([lon, lat]) => lon >= -96 && lat < 39,
};

function demoFile(...path: string[]): string {
  const root = dirname(createRequire(import.meta.url).resolve("gaussip/package.json"));
  return join(root, "examples", "us-precipitation", ...path);
}

async function readStations(file: string): Promise<Station[]> {
  const stations: Station[] = [];
  const table = await openTable(file);
  for await (const { rows, values } of table.read(stationColumns.map((column) => ({ name: column })))) {
    for (let at = 0; at < 3 * rows; at += 3) stations.push([values[at], values[at + 1], values[at + 2]]);
  }
  return stations;
}

const asColumns = (stations: readonly Station[]) =>
  Object.fromEntries(stationColumns.map((name, column) => [name, stations.map((station) => station[column])]));

interface Region {
  readonly name: string;
  /** Its node's rows, and how many there are. */
  readonly file: string;
  readonly rows: number;
  readonly heldOut: Columns;
}

async function readRegions(): Promise<Region[]> {
  const test = await readStations(demoFile("test.csv"));
  return Promise.all(
    Object.entries(regionTests).map(async ([name, holds]) => {
      const file = demoFile("regions", `${name}.csv`);
      return { name, file, rows: (await readStations(file)).length, heldOut: asColumns(test.filter(holds)) };
    }),
  );
}
