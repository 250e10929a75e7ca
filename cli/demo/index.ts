import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { notifier } from "../../io/events.ts";
import { fit } from "../../library/fit.ts";
import type { RunOptions } from "../../options/types.ts";
import { formatBytes, formatCount, formatPercent, formatTable } from "../text.ts";
import { asColumns, demoFile, type Region, readRegions } from "./data.ts";
import { writeMap } from "./map.ts";

import { fitOverNetwork } from "./nodes.ts";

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
