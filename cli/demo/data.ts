import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { openTable } from "../../table/index.ts";

export const stationColumns = ["lon", "lat", "anomaly"] as const;
type Station = readonly [lon: number, lat: number, anomaly: number];

const regions: Record<string, (station: Station) => boolean> = {
  northwest: ([lon, lat]) => lon < -96 && lat >= 39,
  northeast: ([lon, lat]) => lon >= -96 && lat >= 39,
  southwest: ([lon, lat]) => lon < -96 && lat < 39,
  southeast: ([lon, lat]) => lon >= -96 && lat < 39,
};

export function demoFile(name: "train" | "test"): string {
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

export const asColumns = (stations: readonly Station[]) =>
  Object.fromEntries(stationColumns.map((name, column) => [name, stations.map((station) => station[column])]));

export interface Region {
  readonly name: string;
  readonly train: readonly Station[];
  readonly test: readonly Station[];
}

export async function readRegions(): Promise<Region[]> {
  const [train, test] = await Promise.all([readStations("train"), readStations("test")]);
  return Object.entries(regions).map(([name, holds]) => ({
    name,
    train: train.filter(holds),
    test: test.filter(holds),
  }));
}
