// The models to try, from the product's own lists, and tiny data to suit each. A choice is part of a job.
import { basisNames, methodNames } from "../../dist/shared/engines/index.js";
import { parseJob } from "../../dist/shared/job/check.js";
import { likelihoodNames, likelihoods } from "../../dist/shared/likelihoods/families.js";
import { seededRandom } from "../../dist/shared/numerics/random.js";

export const defaults = { method: "vfe", basis: "inducing", likelihood: "gaussian" };

const choicesOf = (key, names) => names.map((name) => ({ [key]: name }));
export const everyMethod = choicesOf("method", methodNames);
export const otherBases = choicesOf("basis", basisNames).filter(({ basis }) => basis !== defaults.basis);
export const otherLikelihoods = choicesOf("likelihood", likelihoodNames).filter(
  ({ likelihood }) => likelihood !== defaults.likelihood,
);
export const everyChoice = [...everyMethod, ...otherBases, ...otherLikelihoods];

/** As `fit` names them. A shard's name seeds its order of rows. */
export const nodeNames = ["columns 1", "columns 2"];
const rowsPerNode = 24;
const span = 4.5;

export const bounds = { x: [0, span * nodeNames.length], y: [-3, 3] };

/** Every starting value is given, so that a stream, which has no rows to take them from, starts at the same. */
export function jobOf(choice) {
  const { method, basis, likelihood } = { ...defaults, ...choice };
  const points =
    parseJob({ target: "y", method }).inducing === 0 ? {} : { inducing: { x: [0.5, 2, 3.5, 5.5, 7, 8.5] } };
  return {
    ...choice,
    ...(basis === "inducing" ? points : { features: 10 }),
    ...(!likelihoods[likelihood].domain && { noise: 0.2 }),
    target: "y",
    kernel: "matern32(variance=1, lengthscale=2)",
    blockSize: rowsPerNode / 2,
    steps: 1,
  };
}

/** From a noisy latent value to a target in each domain. */
const links = {
  real: (value) => value,
  positive: Math.exp,
  count: (value) => Math.round(Math.exp(1 + value)),
  proportion: (value) => 1 / (1 + Math.exp(-value)),
  label: (value, likelihood) => (likelihood === "bernoulli" ? Number(value > 0) : (value > -0.6) + (value > 0.6)),
};

function wave({ likelihood = defaults.likelihood }, from, to, seed) {
  const random = seededRandom(seed);
  const link = links[likelihoods[likelihood].domain ?? "real"];
  // In order and about evenly spaced, so that a fit's compact blocks are a stream's runs.
  const x = Array.from({ length: rowsPerNode }, (_, i) => from + ((to - from) * (i + random())) / rowsPerNode);
  return { x, y: x.map((place) => link(1.5 * Math.sin(place) + 1.5 * (random() - 0.5), likelihood)) };
}

/** Each node covers a region of its own, so that none can be missed unnoticed. */
export const shardsOf = (choice) => nodeNames.map((_, i) => wave(choice, span * i, span * (i + 1), i));
export const freshRowsOf = (choice) => wave(choice, ...bounds.x, nodeNames.length);
