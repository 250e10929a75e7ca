// The real data sets that --data names.
import { existsSync } from "node:fs";
import { join } from "node:path";
import { Matrix, nearestRows } from "../dist/compute/index.js";
import { median } from "../dist/shared/numerics/vectors.js";
import { openTable } from "../dist/table/index.js";

export function dataFile(folder, set, part) {
  if (!folder) throw new Error("This suite needs --data. docs/benchmarks.md tells what that must hold.");
  const path = join(folder, set, `${part}.csv`);
  const found = [path, `${path}.gz`, join(folder, set, `${part}.parquet`)].find(existsSync);
  if (!found)
    throw new Error(
      `There is no ${path}, gzipped or not, or as Parquet. docs/benchmarks.md tells what --data must hold.`,
    );
  return found;
}

/** Columns of numbers, by default all that the file has, as arrays by name. */
export async function readTable(file, chosen) {
  const table = await openTable(file);
  const names = chosen ?? table.columns.map(({ name }) => name);
  const columns = names.map(() => []);
  for await (const { rows, values } of table.read(names.map((name) => ({ name })))) {
    for (let cell = 0; cell < rows * columns.length; cell++) columns[cell % columns.length].push(values[cell]);
  }
  return Object.fromEntries(names.map((name, column) => [name, columns[column]]));
}

export const rowsOf = (columns, keep) =>
  Object.fromEntries(Object.entries(columns).map(([name, values]) => [name, values.filter((_, row) => keep(row))]));

export const dealt = (columns, nodes) =>
  Array.from({ length: nodes }, (_, node) => rowsOf(columns, (row) => row % nodes === node));

const FOUR = [0, 1, 2, 3];

export function byQuadrant(columns) {
  const [lon, lat] = [median(columns.lon), median(columns.lat)];
  const quadrantOf = (row) => Number(columns.lon[row] >= lon) + 2 * Number(columns.lat[row] >= lat);
  return FOUR.map((node) => rowsOf(columns, (row) => quadrantOf(row) === node));
}

/** Lloyd's algorithm, from the first four rows. */
export function byKMeans(columns, inputs) {
  const x = Matrix.fromRows(inputs.map((name) => columns[name])).t;
  const mean = (values) => values.reduce((total, value) => total + value, 0) / values.length;
  const nearest = new Int32Array(x.rows);
  let [centers, shards] = [x.block(0, 0, 4, x.cols), []];
  for (let round = 0; round < 30; round++) {
    nearestRows(x, centers, nearest);
    shards = FOUR.map((node) => rowsOf(columns, (row) => nearest[row] === node));
    centers = Matrix.fromRows(shards.map((shard) => inputs.map((name) => mean(shard[name]))));
  }
  return shards;
}
