import { InvalidArgumentError } from "commander";
import type { JobOptions } from "../options/job-options.ts";
import { basisNames } from "../shared/features/options.ts";
import { familyNames } from "../shared/kernels/families.ts";
import { likelihoodNames } from "../shared/likelihoods/families.ts";
import { methodNames } from "../shared/methods.ts";
import type { Flag } from "./flags.ts";

function addLevels(text: string, earlier: unknown): object {
  const [, column, labels] = /^([^=]+)=(.*)$/s.exec(text) ?? [];
  if (!column) throw new InvalidArgumentError("Write it as column=a,b,c.");
  return { ...Object(earlier), [column.trim()]: labels };
}

export const jobFlags: Readonly<Record<keyof JobOptions, Flag>> = {
  target: { value: "<column>", meaning: "the column to predict, or several with commas, which share the kernel" },
  inputs: { value: "<a,b,...>", meaning: "the input columns", default: "every other usable one" },
  kernel: {
    value: "<expression>",
    meaning: `a sum or product of ${familyNames.join(", ")}, such as \`"matern32(lon, lat) + periodic(day, period=365.25)"\``,
    default: "matern52",
  },
  mean: { value: "<kind>", meaning: "zero, constant or linear", default: "constant" },
  geo: { value: "<lon,lat>", meaning: "put these two columns on the sphere, with lengthscales in km" },
  levels: {
    value: "<column=a,b,...>",
    meaning: "a column's labels, in order; repeat it for each column",
    default: "gathered from the nodes",
    gather: addLevels,
  },
  transform: { value: "<name>", meaning: "log: fit the target's logarithm, and predict in its own units" },

  likelihood: { value: "<name>", meaning: likelihoodNames.join(", "), default: "gaussian" },
  noise: { value: "<variance>", meaning: "the starting noise variance", default: "a tenth of the target's" },
  noiseColumn: { value: "<column>", meaning: "each row's known noise variance; any --noise is learned on top" },
  noisePerNode: { meaning: "learn each node's own noise level" },
  exposure: { value: "<column>", meaning: "the time or size over which each count was taken" },

  method: { value: "<name>", meaning: methodNames.join(", "), default: "vfe" },
  inducing: {
    value: "<M|auto|file>",
    meaning: "how many inducing points, or a table of them",
    default: "256, and 0 for a committee",
  },
  maxMessage: { value: "<size>", meaning: "the largest summary that `--inducing auto` may grow to", default: "4MB" },
  blockSize: {
    value: "<rows>",
    meaning: "the most rows in a block of pitc or pic, in a committee's expert, or in a block of --warm-start",
    default: "256",
  },
  neighbors: { value: "<K>", meaning: "how many of a node's nearest rows a point is conditioned on", default: "15" },
  jitter: { value: "<fraction>", meaning: "added to K_uu's diagonal, as a fraction of its mean", default: "1e-6" },

  basis: {
    value: "<name>",
    meaning: `${basisNames.join(", ")}; all but the first take one round`,
    default: "inducing",
  },
  features: {
    value: "<M>",
    meaning: "the most features of such a basis",
    default: "1024 splines on one grid, or else 512; 64 under --epsilon, and 256 where one round will not do",
  },
  bounds: {
    value: "<x=low:high,...>",
    meaning: "the ranges of the inputs and the target",
    default: "from the moments",
  },
  margin: {
    value: "<fraction>",
    meaning: "how far fourier and lattice reach past each bound, as a fraction of the range",
    default: "0.5, or 0.25 in a product",
  },

  steps: {
    value: "<n>",
    meaning: "the most optimizer steps; 0 keeps every given value",
    default: "until converged, or 300; 1000 with --batch-size",
  },
  fix: { value: "<parts>", meaning: "what is not learned: any of kernel, noise, inducing" },
  batchSize: {
    value: "<rows>",
    meaning: "train on minibatches of about this many rows over all nodes",
    default: "full batches",
  },
  warmStart: { value: "<kind>", meaning: "local: start from the nodes' own fits, fused in one round" },
  seed: { value: "<n>", meaning: "settles the random choices, but never a key, a mask or privacy noise", default: "0" },
  holdout: { value: "<fraction>", meaning: "keep this share of the rows out of training, and score the model on them" },
  holdoutBy: {
    value: "<column>",
    meaning: "hold out whole stations, patients or periods: a tenth of them, unless --holdout says",
  },

  secure: { meaning: "mask every reply, so that the coordinator sees only totals over the nodes" },
  epsilon: {
    value: "<ε>",
    meaning: "make the one round differentially private for every row; needs --delta and all --bounds",
  },
  delta: { value: "<δ>", meaning: "the chance that ε does not hold; keep it well below one over the number of rows" },
  colluders: {
    value: "<n>",
    meaning: "with --secure and --epsilon: how many sites may pool what they know",
    default: "1",
  },
};
