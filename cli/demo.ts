import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { createRequire } from "node:module";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { notifier } from "../io/events.ts";
import { startCoordinator } from "../library/coordinator.ts";
import { fit } from "../library/fit.ts";
import type { FitResult } from "../library/result.ts";
import type { JobOptions, RunOptions } from "../options/types.ts";
import { GaussipError } from "../shared/errors.ts";
import type { Scores } from "../shared/scores.ts";
import { csvLines, openTable, writeFileAtomically } from "../table/index.ts";
import { formatBytes, formatCount, formatPercent, formatTable, plural } from "./text.ts";

const job = { target: "anomaly" };
const inducing = 256;

export async function runDemo(out: string, page: string, run: RunOptions) {
  const folder = await mkdtemp(join(tmpdir(), "gaussip-demo-"));
  return compare(folder, out, page, run).finally(() => rm(folder, { recursive: true, force: true }));
}

/** `folder` takes the nodes' files. */
async function compare(folder: string, out: string, page: string, run: RunOptions) {
  const regions = await readRegions();
  const { model, ...report } = await fitOverNetwork(regions, folder, { ...job, inducing }, run);
  await model.save(out);

  notifier(run)("Fitting each region alone, for comparison.");
  const quiet = { signal: run.signal, threads: run.threads };
  async function alone({ name, train, test }: Region) {
    const own = await fit({ ...quiet, ...job, inducing: inducing / regions.length, data: asColumns(train) });
    return {
      name,
      rows: train.length,
      together: await model.evaluate(asColumns(test), quiet),
      aloneAtHome: await own.model.evaluate(asColumns(test), quiet),
      aloneEverywhere: await own.model.evaluate(demoFile("test"), quiet),
    };
  }
  const scores = await model.evaluate(demoFile("test"), quiet);
  const compared = await Promise.all(regions.map(alone));

  notifier(run)("Fitting again with each station's nearest neighbors, for the map.");
  const neighborScores = await writeMap(regions, folder, page, quiet);
  return { ...report, out, report: page, scores, neighborScores, regions: compared };
}

export function describe({ regions, scores, neighborScores, ...report }: Awaited<ReturnType<typeof runDemo>>): string {
  const rmse = (found: typeof scores) => found.rmse.toFixed(3);
  const table = formatTable([
    ["region", "stations", "in the region:", "", "across the US:"],
    ["", "", "together", "alone", "together", "alone"],
    ...regions.map(({ name, rows, together, aloneAtHome, aloneEverywhere }) => {
      return [name, formatCount(rows), rmse(together), rmse(aloneAtHome), rmse(scores), rmse(aloneEverywhere)];
    }),
  ]);
  return `
RMSE at held-out stations. Alone, a region has its own rows and its quarter of the ${inducing} inducing points.

${table}

Together: RMSE ${rmse(scores)} at ${scores.rows} stations, ${formatPercent(scores.coverage95)} of them within the 95% intervals.
${report.steps} steps took ${report.seconds.toFixed(1)} s. Nodes sent ${formatBytes(report.bytesUp)} of sums, received ${formatBytes(report.bytesDown)}, and kept every row.
With --method neighbors, each node adds detail from its own rows: RMSE ${rmse(neighborScores)}, ${formatPercent(neighborScores.coverage95)} within the intervals.

The first model is ${report.out}
The map and report of the second are ${report.report}`;
}

/** A coordinator in this process, and a `gaussip node` process on loopback for each region. */
async function fitOverNetwork(
  regions: readonly Region[],
  folder: string,
  job: JobOptions,
  run: RunOptions,
): Promise<FitResult> {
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
    for (const { name, train } of regions) {
      const file = join(folder, `${name}.csv`);
      await writeFile(file, csvLines([stationColumns, ...train]));
      const node = spawnNode(["--join", url, "--name", name, "--data", file, "--threads", "1"], stop.signal);
      notifier(run)(`Node ${name} (process ${node.pid}) holds ${plural(train.length, "station")}.`);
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

/** The method that follows the field most closely, at sizes that take seconds. */
const mapJob = { target: "anomaly", method: "neighbors", kernel: "matern32", inducing: 16, steps: 12 } as const;
const neighborsToPredict = 30;

/** Fits the same regions in this process, writes that model's report, and returns its scores. */
async function writeMap(regions: readonly Region[], folder: string, page: string, run: RunOptions): Promise<Scores> {
  const rows = { ...run, data: join(folder, "stations.csv"), splitBy: "region" };
  const stations = regions.flatMap(({ name, train }) => train.map((station) => [name, ...station]));
  await writeFile(rows.data, csvLines([[rows.splitBy, ...stationColumns], ...stations]));
  const { model } = await fit({ ...rows, ...mapJob });
  const withRows = { ...rows, neighbors: neighborsToPredict };
  await writeFileAtomically(page, await model.report({ ...withRows, test: demoFile("test") }));
  return model.evaluate(demoFile("test"), { ...withRows, threads: 1 });
}

const stationColumns = ["lon", "lat", "anomaly"] as const;
type Station = readonly [lon: number, lat: number, anomaly: number];

const regionTests: Record<string, (station: Station) => boolean> = {
  northwest: ([lon, lat]) => lon < -96 && lat >= 39,
  northeast: ([lon, lat]) => lon >= -96 && lat >= 39,
  southwest: ([lon, lat]) => lon < -96 && lat < 39,
  southeast: ([lon, lat]) => lon >= -96 && lat < 39,
};

function demoFile(name: "train" | "test"): string {
  const root = dirname(createRequire(import.meta.url).resolve("gaussip/package.json"));
  return join(root, "examples", "us-precipitation", `${name}.csv`);
}

async function readStations(name: "train" | "test"): Promise<Station[]> {
  const stations: Station[] = [];
  const table = await openTable(demoFile(name));
  for await (const { rows, values } of table.read(stationColumns.map((column) => ({ name: column })))) {
    for (let at = 0; at < 3 * rows; at += 3) stations.push([values[at], values[at + 1], values[at + 2]]);
  }
  return stations;
}

const asColumns = (stations: readonly Station[]) =>
  Object.fromEntries(stationColumns.map((name, column) => [name, stations.map((station) => station[column])]));

interface Region {
  readonly name: string;
  readonly train: readonly Station[];
  readonly test: readonly Station[];
}

async function readRegions(): Promise<Region[]> {
  const [train, test] = await Promise.all([readStations("train"), readStations("test")]);
  return Object.entries(regionTests).map(([name, holds]) => ({
    name,
    train: train.filter(holds),
    test: test.filter(holds),
  }));
}
