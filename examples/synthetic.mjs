// Seeded random numbers and a CSV writer, for the examples' synthetic data.
import { createWriteStream, mkdirSync } from "node:fs";
import { dirname } from "node:path";
import { pipeline } from "node:stream/promises";
import { seededRandom, standardNormal } from "../dist/shared/numerics/random.js";

export const uniform = seededRandom(1);
export const normal = () => standardNormal(uniform);

const rowsPerWrite = 10_000;

/** `rowAt` gives one row's cells. Any count fits in memory. */
export function writeCsv(path, header, count, rowAt) {
  function* text() {
    yield `${header}\n`;
    for (let first = 0; first < count; first += rowsPerWrite) {
      const length = Math.min(rowsPerWrite, count - first);
      yield Array.from({ length }, (_, i) => `${rowAt(first + i)}\n`).join("");
    }
  }
  mkdirSync(dirname(path), { recursive: true });
  return pipeline(text, createWriteStream(path));
}
