import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { fit } from "../../library/fit.ts";
import type { RunOptions } from "../../options/types.ts";
import type { Scores } from "../../shared/scores.ts";
import { csvLines, writeFileAtomically } from "../../table/index.ts";
import { demoFile, type Region, stationColumns } from "./data.ts";

/** The method that follows the field most closely, at sizes that take seconds. */
const job = { target: "anomaly", method: "neighbors", kernel: "matern32", inducing: 16, steps: 12 } as const;
const neighborsToPredict = 30;

/** Fits the same regions in this process, writes that model's report, and returns its scores. */
export async function writeMap(
  regions: readonly Region[],
  folder: string,
  page: string,
  run: RunOptions,
): Promise<Scores> {
  const rows = { ...run, data: join(folder, "stations.csv"), splitBy: "region" };
  const stations = regions.flatMap(({ name, train }) => train.map((station) => [name, ...station]));
  await writeFile(rows.data, csvLines([[rows.splitBy, ...stationColumns], ...stations]));
  const { model } = await fit({ ...rows, ...job });
  const sharpened = { ...rows, neighbors: neighborsToPredict };
  await writeFileAtomically(page, await model.report({ ...sharpened, test: demoFile("test") }));
  return model.evaluate(demoFile("test"), { ...sharpened, threads: 1 });
}
