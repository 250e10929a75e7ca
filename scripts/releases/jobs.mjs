// The jobs of a release's record, on the rows of the first edition of the formats. Few inducing points and features
// keep the files small, and the matrices so well conditioned that processors differ only in the last digits.
import { jobsForColumns } from "../formats/jobs.mjs";

const few = { inducing: 5 };
const blocks = { blockSize: 16 };
const line = { inputs: ["a"], features: 9 };
const each = (option, names, more) => Object.fromEntries(names.map((name) => [name, { [option]: name, ...more }]));

const bases = {
  spline: { basis: "spline", ...line },
  fourier: { basis: "fourier", ...line },
  lattice: { basis: "lattice", kernel: "rbf", features: 16 },
  quadrature: { basis: "quadrature", kernel: "rbf", features: 12 },
};
/** Counts need the rows at every step, so these take the same features through many rounds. */
const manyRounds = Object.fromEntries(
  Object.entries(bases).map(([name, job]) => [`${name}-counts`, { ...job, likelihood: "poisson", target: "count" }]),
);

const models = {
  ...each("method", ["vfe", "dtc", "sor", "fitc"], few),
  ...each("method", ["pitc", "pic"], { ...few, ...blocks }),
  neighbors: { ...few, method: "neighbors", neighbors: 6 },
  "neighbors-alone": { method: "neighbors", neighbors: 6, inducing: 0 },
  ...each("method", ["bcm", "rbcm", "gpoe", "bcme"], blocks),

  ...bases,
  ...manyRounds,
  "spline-grid": { basis: "spline", kernel: "matern12(a) * matern12(b)", features: 16 },
  "spline-sum": { basis: "spline", kernel: "matern32(a) + matern12(b)", features: 12, mean: "linear" },
  "spline-bounds": { ...bases.spline, bounds: "a=0:10,y=-2:2" },
  "spline-targets": { ...bases.spline, target: "y,share" },

  ...jobsForColumns(few),
  holdout: { ...few, holdout: 0.2 },
};

const auto = { inducing: "auto", maxMessage: "12kB" };

/** Secure sites hold back their small cells, which the first release did not, so k-means would start elsewhere. */
const atGivenPoints = { inducing: { a: [1, 3, 5, 7, 9], b: [-0.5, 0.5, 0, -0.5, 0.5] } };

const waysToTrain = {
  // With the kernel free, the many steps of the growth amplify rounding until even the count of rounds changes.
  "inducing-auto": { ...auto, steps: 0 },
  "inducing-auto-points": { ...auto, kernel: "matern32", fix: ["kernel", "noise"] },
  "warm-start": { ...few, warmStart: "local" },
  "warm-start-alone": { ...few, warmStart: "local", steps: 0 },
  "fixed-parts": { ...few, fix: ["inducing", "noise"] },
  minibatches: { ...few, batchSize: 40 },
  "minibatches-labels": { ...models.bernoulli, batchSize: 40 },
  "holdout-neighbors": { ...models.neighbors, holdout: 0.2 },
  "holdout-groups": { ...few, holdout: 0.3, holdoutBy: "count" },
  secure: { ...atGivenPoints, secure: true },
  "secure-spline": { ...models.spline, secure: true },
  "secure-labels": { ...models.bernoulli, ...atGivenPoints, secure: true },
};

const complete = (jobs) =>
  Object.entries(jobs).map(([name, job]) => ({ name, job: { target: "y", inputs: ["a", "b"], steps: 4, ...job } }));

/** Each of these leaves a model. */
export const modelJobs = complete(models);
/** These add no kind of model, so only their course is recorded. */
export const trainingJobs = complete(waysToTrain);
