import { inputError } from "../errors.ts";
import { faultInBasis, faultInPrivacy } from "../features/options.ts";
import { likelihoods, likelihoodsThat } from "../likelihoods/families.ts";
import { methods } from "../methods.ts";
import type { Job } from "./job.ts";

type Rule = (job: Job) => string | false | undefined;

const isGaussian = (job: Job) => job.likelihood === "gaussian";

/** Each gives the reason why some options make no sense together, if the job has them. */
const rules: Rule[] = [
  faultInPrivacy,
  faultInBasis,
  (job) =>
    !isGaussian(job) &&
    job.method !== "vfe" &&
    `--method ${job.method} needs Gaussian noise. ${job.likelihood} takes vfe.`,
  (job) =>
    !isGaussian(job) &&
    job.transform &&
    `--transform needs Gaussian noise, and ${job.likelihood} has its own link or noise.`,
  (job) =>
    !isGaussian(job) &&
    job.noiseColumn &&
    `--noise-column gives Gaussian variances, which ${job.likelihood} has none of.`,
  (job) =>
    !isGaussian(job) &&
    job.noisePerNode &&
    `--noise-per-node learns Gaussian variances, which ${job.likelihood} has none of.`,
  (job) =>
    job.noise !== undefined &&
    !likelihoods[job.likelihood].parameters.some(({ name }) => name === "noise") &&
    `${job.likelihood} has no noise variance. Leave out --noise.`,
  (job) =>
    job.exposure &&
    !likelihoods[job.likelihood].takesExposure &&
    `--exposure is for counts: --likelihood ${likelihoodsThat(({ takesExposure }) => takesExposure)}.`,
  (job) =>
    job.noiseColumn &&
    job.transform &&
    "--noise-column is in the target's units, which --transform leaves. Give one of them.",
  (job) =>
    job.noiseColumn &&
    job.noisePerNode &&
    job.noise === undefined &&
    "--noise-column gives all the noise. To learn each node's on top of it, give a starting --noise too.",
  (job) =>
    job.batchSize !== undefined &&
    (job.method !== "vfe" || !!job.noisePerNode) &&
    "--batch-size needs --method vfe and one noise level. Without it, large data starts on growing samples.",
  (job) =>
    job.neighbors !== undefined &&
    job.method !== "neighbors" &&
    `--neighbors belongs to --method neighbors, and the method is ${job.method}.`,
  (job) =>
    job.inducing === 0 &&
    !methods[job.method].needsRows &&
    `--method ${job.method} is nothing without inducing points. --inducing 0 goes with --method neighbors or pic.`,
  (job) =>
    job.inducing !== 0 &&
    methods[job.method].isCommittee &&
    `--method ${job.method} joins exact GPs, and has no inducing points. Leave out --inducing, or give --method pic.`,
  (job) =>
    job.method === "bcme" &&
    (job.noisePerNode || job.noiseColumn || job.warmStart) &&
    "Under --method bcme each node already fits alone, noise included. Leave out --warm-start and the other noise options.",
  (job) =>
    job.warmStart &&
    (!isGaussian(job) || job.basis !== "inducing") &&
    "--warm-start local fits exact GPs to save rounds, so it needs Gaussian noise and --basis inducing.",
  (job) =>
    job.inducing === "auto" &&
    !isGaussian(job) &&
    `--inducing auto judges points by a bound that needs Gaussian noise. Give ${job.likelihood} a number.`,
  (job) =>
    job.maxMessage !== undefined && job.inducing !== "auto" && "--max-message limits --inducing auto. Give that too.",
  (job) =>
    (job.holdout !== undefined || job.holdoutBy !== undefined) &&
    job.epsilon !== undefined &&
    "--holdout reports exact sums of losses, which --epsilon does not cover. Give one of them.",
  (job) =>
    job.colluders !== undefined && !job.secure && "--colluders is about noise that sites share, which needs --secure.",
];

export function refuseConflicts(job: Job): void {
  for (const rule of rules) {
    const reason = rule(job);
    if (reason) throw inputError(reason);
  }
}
