import { existsSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { type Command, InvalidArgumentError, Option } from "commander";
import { readSettings } from "../library/settings-file.ts";
import { basisNames } from "../shared/features/options.ts";
import { type JobOptions, jobKeys } from "../shared/job/job.ts";
import { flagOf } from "../shared/job/option-schemas.ts";
import { likelihoodNames } from "../shared/likelihoods/families.ts";
import { methodNames } from "../shared/methods.ts";

/** Values stay text here, so that flags, files and the library are checked in one place: the job's schema. */
const help: Record<keyof JobOptions, [value: string, meaning: string]> = {
  target: ["<column>", "the column to predict, or several that share the kernel"],
  inputs: ["<a,b,...>", "the input columns (default: every other usable one)"],
  kernel: ["<expression>", 'such as "matern32(lon, lat) + periodic(day, period=365.25)" (default: matern52)'],
  mean: ["<kind>", "zero, constant or linear (default: constant, and linear with --epsilon)"],
  noise: ["<variance>", "the starting noise variance (default: from the data)"],
  likelihood: ["<name>", `${likelihoodNames.join(", ")} (default: gaussian)`],
  noiseColumn: ["<column>", "each row's known noise variance; --noise is then learned on top, if given"],
  noisePerNode: ["", "learn each node's own noise level"],
  exposure: ["<column>", "the time or size over which each count was taken"],
  transform: ["<name>", "log: fit the target's logarithm, and predict in its own units"],
  geo: ["<lon,lat>", "put these two columns on the sphere, with lengthscales in km"],
  levels: ["<column=a,b,...>", "a column's labels, in order; repeat for each column (default: gathered)"],
  method: ["<name>", `${methodNames.join(", ")} (default: vfe)`],
  blockSize: ["<rows>", "the most rows in a block of pitc or pic, or in an expert (default: 256)"],
  neighbors: ["<K>", "how many rows --method neighbors conditions each row on (default: 15)"],
  inducing: ["<M|auto|file>", "how many inducing points, or a table of them (default: 256)"],
  maxMessage: ["<size>", "the largest summary that --inducing auto may grow to (default: 4MB)"],
  basis: ["<name>", `${basisNames.join(", ")}; all but the first take one round (default: inducing)`],
  features: ["<M>", "the most features of such a basis (default: 1024 splines on one grid, or else 512)"],
  bounds: ["<x=low:high,...>", "its domain, and the target's range (default: from the moments)"],
  margin: ["<share>", "how far fourier and lattice reach past each bound (default: 0.5, or 0.25 in a product)"],
  epsilon: ["<ε>", "make the one round differentially private for every row; needs --delta and all --bounds"],
  delta: ["<δ>", "the chance that ε does not hold; keep it well below one over the number of rows"],
  colluders: ["<n>", "with --secure and --epsilon: how many sites may pool what they know (default: 1)"],
  warmStart: ["<local>", "start from the nodes' own fits, fused in one round"],
  holdout: ["<fraction>", "keep this share of the rows out of training, and score the model on them"],
  holdoutBy: ["<column>", "hold out whole stations, patients or periods (a tenth of them, unless --holdout says)"],
  steps: ["<n>", "the most optimizer steps; 0 keeps every given value (default: until converged)"],
  batchSize: ["<rows>", "train on minibatches of about this many rows over all nodes (default: full batches)"],
  fix: ["<parts>", "what is not learned: any of kernel, noise, inducing"],
  jitter: ["<fraction>", "added to K_uu's diagonal, as a fraction of its mean (default: 1e-6)"],
  seed: ["<n>", "for the start of the inducing points, or quadrature's frequencies (default: 0)"],
  secure: ["", "mask every reply, so that the coordinator sees only totals over the nodes"],
};

export type JobFlags = Partial<JobOptions> & { readonly config?: string; readonly threads?: number };

function addLevels(text: string, earlier: object = {}): object {
  const [, column, labels] = /^([^=]+)=(.*)$/s.exec(text) ?? [];
  if (!column) throw new InvalidArgumentError("Write it as column=a,b,c.");
  return { ...earlier, [column.trim()]: labels };
}

export function addJobOptions(command: Command): Command {
  for (const [key, [value, meaning]] of Object.entries(help)) {
    const option = new Option(`${flagOf(key)} ${value}`.trim(), meaning).helpGroup("The job:");
    command.addOption(key === "levels" ? option.argParser(addLevels) : option);
  }
  const config = new Option("--config <file>", "YAML or JSON with these options as keys; a flag wins over it");
  return command.addOption(config.helpGroup("The job:"));
}

const configKeys = [...jobKeys, "threads"];

/** The config file's options, overridden by the flags. */
export async function jobOptionsFrom(flags: JobFlags): Promise<JobOptions & { readonly threads?: number }> {
  const given = Object.entries(flags).filter(([key, value]) => configKeys.includes(key) && value !== undefined);
  const options = {
    ...(flags.config === undefined ? {} : await readConfig(flags.config)),
    ...Object.fromEntries(given),
  };
  return options as unknown as JobOptions;
}

async function readConfig(path: string): Promise<Record<string, unknown>> {
  const written = await readSettings(path, { keys: configKeys, noun: "option", example: "target: price" });
  const config = Object.fromEntries(Object.entries(written).map(([key, value]) => [key, value ?? undefined]));
  const besideConfig = typeof config.inducing === "string" && resolve(dirname(path), config.inducing);
  return besideConfig && existsSync(besideConfig) ? { ...config, inducing: besideConfig } : config;
}
