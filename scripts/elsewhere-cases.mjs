// Small models for checking that `inspect --json` suffices to predict: in the tests, and from NumPy.
import { normal, uniform } from "../examples/synthetic.mjs";

/** Inputs of every kind, away from zero and in unequal units. */
function rows(count, kinds) {
  const column = (cell) => Array.from({ length: count }, (_, row) => cell(row));
  const [a, b, day] = [column(normal), column(() => 300 + 50 * normal()), column(() => 30 * uniform())];
  const y = column((row) => 9 + Math.sin(2 * a[row]) + b[row] / 100 + Math.sin(day[row]) + (row % 3) + 0.2 * normal());
  return {
    a,
    b,
    time: day.map((days) => new Date(Date.UTC(2024, 0) + Math.round(days * 86_400) * 1000).toISOString().slice(0, 19)),
    kind: column((row) => kinds[row % kinds.length]),
    lon: column(() => -120 + 50 * uniform()),
    lat: column(() => 25 + 25 * uniform()),
    y,
    tenfold: y.map((value) => 10 * value + normal()),
    count: y.map(Math.round),
    known: column(() => 0.02 + 0.05 * uniform()),
  };
}

export const trainingRows = [rows(60, ["ash", "elm", "oak"]), rows(60, ["ash", "elm", "oak"])];
export const newRows = rows(12, ["ash", "elm", "oak", "unseen"]);
export const commonOptions = { target: "y", inputs: ["a", "b"], steps: 3, threads: 1 };

const everyKind = { inputs: ["a", "time", "kind"], geo: ["lon", "lat"] };

export const covered = [
  { kernel: "rbf", mean: "zero" },
  { kernel: "matern12", mean: "linear", method: "dtc" },
  { kernel: "matern32 + constant", mean: "zero", method: "sor" },
  { kernel: "rq(b, a)", method: "fitc" },
  { kernel: "rbf(b) * periodic(a, period=3) + linear(b, a, origin=[250, 1])", method: "pitc", blockSize: 20 },
  { kernel: "matern52", method: "neighbors" },
  { kernel: "matern52", mean: "linear", ...everyKind },
  { kernel: "(matern32(lon, lat) + linear(kind, a, time)) * periodic(time, period=6d)", ...everyKind },
  { kernel: "rbf", noisePerNode: true },
].map((options) => ({ inducing: 10, ...options }));

export const notCovered = [
  { target: "y,tenfold", inducing: 10 },
  { target: "count", likelihood: "poisson", inducing: 10 },
  { transform: "log", inducing: 10 },
  { noiseColumn: "known", inducing: 10 },
  { basis: "spline", features: 36 },
  { method: "bcme" },
];
