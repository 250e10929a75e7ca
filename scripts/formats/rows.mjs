import { mkdirSync, writeFileSync } from "node:fs";
import { seededRandom } from "#built/shared/numerics/random.js";

const rounded = (value) => Number(value.toFixed(3));

/** A column for each kind of input, and a target for each likelihood. */
function rowOf(random) {
  const [a, b] = [10 * random(), 2 * random() - 1];
  const f = Math.sin(a) + 0.5 * b;
  const y = f + 0.4 * (random() - 0.5);
  const hours = 1 + random();
  return {
    ...{ a, b, lon: 10 + a, lat: 50 + 5 * b, y, hours },
    day: new Date(Date.UTC(2020, 0, 1 + Math.floor(30 * a))).toISOString().slice(0, 10),
    soil: b < 0 ? "clay" : "sand",
    variance: 0.01 + 0.02 * random(),
    amount: Math.exp(y),
    count: Math.floor(3 * hours * Math.exp(y) * random()),
    share: 1 / (1 + Math.exp(-y)),
    sick: y > 0 ? "yes" : "no",
    grade: y < -0.4 ? "low" : y < 0.4 ? "mid" : "high",
  };
}

function csvOf(count, seed, columns) {
  const random = seededRandom(seed);
  const rows = Array.from({ length: count }, () => rowOf(random));
  const names = columns ?? Object.keys(rows[0]);
  const cellsOf = (row) => names.map((name) => (typeof row[name] === "number" ? rounded(row[name]) : row[name]));
  return [names, ...rows.map(cellsOf)].map((cells) => `${cells.join(",")}\n`).join("");
}

export const sites = ["rows/north.csv", "rows/south.csv"];

export function writeRows() {
  mkdirSync("rows");
  const files = { north: csvOf(40, 1), south: csvOf(40, 2), more: csvOf(20, 3), points: csvOf(3, 4) };
  const readings = csvOf(80, 5, ["a", "y"]);
  const many = csvOf(700, 6, ["a", "b", "y"]);
  for (const [name, text] of Object.entries({ ...files, readings, many })) writeFileSync(`rows/${name}.csv`, text);
}
