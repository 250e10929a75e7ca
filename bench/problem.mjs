// Synthetic problems. They reach the contenders as files of float64 columns, so that all see the same bits.
import { appendFileSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { seededRandom, standardNormal } from "../dist/shared/numerics/random.js";

export const HEADLINE = { rows: 100_000, inducing: 512, dimensions: 8, kernel: "rbf", method: "vfe" };

const NOISE = 0.1;

export const modelFor = ({ dimensions, kernel, method }) => ({
  kernel,
  method,
  lengthscale: Math.sqrt(dimensions) / 2,
  noise: NOISE,
  jitter: 1e-6,
});

/** gaussip's job options for a problem, apart from the inducing points. */
export function jobOptions({ model: { kernel, lengthscale, ...rest } }) {
  return { target: "y", mean: "zero", kernel: `${kernel}(variance=1, lengthscale=${lengthscale})`, ...rest };
}

/** Standard normal columns x1, x2, … */
export function drawInputs(rows, dimensions, seed) {
  const random = seededRandom(seed);
  const column = () => new Float64Array(rows).map(() => standardNormal(random));
  return Object.fromEntries(Array.from({ length: dimensions }, (_, index) => [`x${index + 1}`, column()]));
}

/** Inputs, and y = Σ sin xᵢ / √D plus noise. */
export function drawRows(rows, dimensions, seed = 1) {
  const { [`x${dimensions + 1}`]: noise, ...inputs } = drawInputs(rows, dimensions + 1, seed);
  const columns = Object.values(inputs);
  const signal = (row) => columns.reduce((total, x) => total + Math.sin(x[row]), 0) / Math.sqrt(dimensions);
  return { ...inputs, y: noise.map((error, row) => signal(row) + Math.sqrt(NOISE) * error) };
}

export function writeColumns(file, columns) {
  writeFileSync(file, Buffer.concat(Object.values(columns).map(({ buffer }) => Buffer.from(buffer))));
  return file;
}

/** The columns are named x1, x2, …, and the last `target` if that is given. */
export function readColumns(file, rows, target) {
  const values = new Float64Array(new Uint8Array(readFileSync(file)).buffer);
  const count = values.length / rows;
  const nameOf = (index) => (target && index === count - 1 ? target : `x${index + 1}`);
  const columnAt = (index) => values.subarray(index * rows, (index + 1) * rows);
  return Object.fromEntries(Array.from({ length: count }, (_, index) => [nameOf(index), columnAt(index)]));
}

export function writeCsv(file, columns, copies = 1) {
  const values = Object.values(columns);
  const body = Array.from(values[0], (_, row) => `${values.map((column) => column[row].toFixed(5)).join()}\n`).join("");
  writeFileSync(file, `${Object.keys(columns).join()}\n`);
  for (let copy = 0; copy < copies; copy++) appendFileSync(file, body);
  return file;
}

export function writeProblem(folder, shape) {
  const { rows, inducing, dimensions } = shape;
  const fileFor = (role, count) => join(folder, `${role}-${count}x${dimensions}.f64`);
  return {
    rows,
    inducing,
    trainFile: writeColumns(fileFor("train", rows), drawRows(rows, dimensions)),
    inducingFile: writeColumns(fileFor("inducing", inducing), drawInputs(inducing, dimensions, 2)),
    model: modelFor(shape),
  };
}

export const grouped = (count) => count.toLocaleString("en-US");

export function describeShape({ rows, inducing, dimensions, kernel, method }) {
  return `${method.toUpperCase()}, ${kernel}, N = ${grouped(rows)}, M = ${grouped(inducing)}, D = ${dimensions}`;
}
