// Times the compute core on one thread, beside OpenBLAS's dgemm when --python names an interpreter that has NumPy.
// Usage: node bench/core.mjs [tiles] [cubic] [entries] [--python PATH] [--m 128,512] [--d 8] [--height 512]
import { execFileSync } from "node:child_process";
import { parseArgs } from "node:util";
import * as compute from "../dist/compute/index.js";

const { Matrix, addRadialGradient, backend, cholesky, invertLower, multiply, radial, withTemporaries } = compute;

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    python: { type: "string" },
    m: { type: "string", default: "128,512,2048" },
    d: { type: "string", default: "8" },
    height: { type: "string", default: "512" },
  },
});
const [sizes, dimensions, heights] = [values.m, values.d, values.height].map((list) => list.split(",").map(Number));

const DGEMM = `
import numpy, time, timeit
a, b, c = numpy.random.rand(3, 1024, 1024)
seconds = timeit.repeat(lambda: numpy.matmul(a, b, out=c), timer=time.process_time, number=1, repeat=5)
print(2 * 1024**3 / numpy.median(seconds) / 1e9)`;

function dgemmRate(python) {
  const { OPENBLAS_CORETYPE, OPENBLAS_L2_SIZE, ...env } = process.env;
  return Number(execFileSync(python, ["-c", DGEMM], { env: { ...env, OPENBLAS_NUM_THREADS: "1" } }));
}

/** Entries of variance `spread`². */
function random(rows, cols, spread = 1) {
  const data = Float64Array.from({ length: rows * cols }, () => spread * Math.sqrt(12) * (Math.random() - 0.5));
  return Matrix.of(data, rows, cols);
}

function median(numbers) {
  return numbers.toSorted((a, b) => a - b)[numbers.length >> 1];
}

function processorSeconds() {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1e6;
}

/** Runs the steps in turn, again and again, and returns the median processor seconds of each. */
function time(steps, seconds = 0.3) {
  const samples = Object.values(steps).map(() => []);
  for (const end = processorSeconds() + seconds; processorSeconds() < end || samples[0].length < 3; ) {
    Object.values(steps).forEach((step, i) => {
      const start = processorSeconds();
      step();
      samples[i].push(processorSeconds() - start);
    });
  }
  return Object.fromEntries(Object.keys(steps).map((name, i) => [name, median(samples[i])]));
}

const rounded = (x) => Number(x.toPrecision(3));
const mapValues = (object, f) =>
  Object.fromEntries(Object.entries(object).map(([key, x]) => [key, rounded(f(x, key))]));

/** The two passes of a sparse GP's bound and gradient, over tiles of `height` rows. */
function timeTiles(profile, m, d, height) {
  const spec = { profile, variance: 1 };
  const [x, z] = [height, m].map((rows) => random(rows, d, 2 / Math.sqrt(d)));
  const [gram, right] = [Matrix.zeros(m + 2, m + 2), random(m + 2, m)];
  const [gradientX, gradientZ] = [Matrix.zeros(height, d), Matrix.zeros(m, d)];
  const features = Matrix.temporary(height, m + 2).fill(1);
  const [value, slope, weight] = [
    features.block(0, 0, height, m),
    Matrix.temporary(height, m),
    Matrix.temporary(height, m),
  ];
  const seconds = {
    ...time({
      radial: () => radial(spec, x, z, { out: value }),
      gram: () => multiply(features.t, features, { into: gram, only: "lower", accumulate: true }),
    }),
    ...time({
      slope: () => radial(spec, x, z, { out: value, slope }),
      product: () => multiply(features, right, { into: weight }),
      gradient: () => addRadialGradient(x, z, { weight, slope, value }, gradientX, gradientZ),
    }),
  };
  const rate = (3 * height * m * m) / Object.values(seconds).reduce((a, b) => a + b) / 1e9;
  const limit = values.python && dgemmRate(values.python);
  const nanoseconds = mapValues(seconds, (s) => (1e9 * s) / (height * m));
  return {
    profile,
    m,
    d,
    height,
    ...nanoseconds,
    "GFLOP/s": rounded(rate),
    ...(limit && { dgemm: rounded(limit), "of dgemm": rounded(rate / limit) }),
  };
}

function timeCubic(m) {
  const [b, into] = [random(m, m), Matrix.temporary(m, m)];
  const a = multiply(b, b.t).addToDiagonal(m);
  const l = cholesky(a);
  const flops = { multiply: 2, b·Lᵀ: 1, cholesky: 1 / 3, invertLower: 1 / 3, solveLower: 1, solveUpper: 1 };
  const seconds = time({
    multiply: () => multiply(a, b, { into }),
    b·Lᵀ: () => multiply(b, l.t, { into, b: "upper" }),
    cholesky: () => cholesky(a, into),
    invertLower: () => invertLower(l, into),
    solveLower: () => compute.solveLower(l, into.copyFrom(b)),
    solveUpper: () => compute.solveUpper(l.t, into.copyFrom(b)),
  });
  return { m, ...mapValues(seconds, (s, name) => (flops[name] * m ** 3) / s / 1e9) };
}

function timeEntries(m) {
  const [a, b, points] = [random(m, m), random(m, m), random(m, 8)];
  const [vector, index, few] = [random(m, 1), new Int32Array(m), random(m, 4)];
  const steps = {
    addScaled: () => a.addScaled(b, 1e-9),
    transpose: () => a.copyFrom(b.t),
    mirrorLower: () => a.mirrorLower(),
    rowDots: () => compute.rowDots(a, b, vector.data),
    a·x: () => multiply(a, vector),
    aᵀ·x: () => multiply(a.t, vector),
    "a·[4]": () => multiply(a, few),
    "aᵀ·[4]": () => multiply(a.t, few),
    x·xᵀ: () => multiply(vector, vector.t, { into: a }),
    nearestRows: () => compute.nearestRows(points, points, index),
  };
  return { m, ...mapValues(time(steps), (s) => (1e9 * s) / (m * m)) };
}

const tileCases = sizes.flatMap((m) => dimensions.flatMap((d) => heights.map((height) => [m, d, height])));
const SECTIONS = {
  tiles: {
    title: "Bound and gradient: nanoseconds per entry of K in each step, and the whole rate at 3NM² flops",
    cases: tileCases.flatMap((sizes) => ["rbf", "matern52"].map((profile) => () => timeTiles(profile, ...sizes))),
  },
  cubic: { title: "GFLOP/s on [m, m] matrices", cases: sizes.map((m) => () => timeCubic(m)) },
  entries: { title: "Nanoseconds per entry of an [m, m] matrix", cases: sizes.map((m) => () => timeEntries(m)) },
};

console.log(`${backend().name}, ${backend().instructions}`);
for (const name of positionals.length > 0 ? positionals : Object.keys(SECTIONS)) {
  console.log(SECTIONS[name].title);
  console.table(SECTIONS[name].cases.map((run) => withTemporaries(run)));
}
