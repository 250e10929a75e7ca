import type { z } from "zod";
import type { Reason } from "../engines/engine.ts";
import { engineOptions } from "../engines/engine.ts";
import { basisNames, engineFor, engines, methodNames, refusalOf } from "../engines/index.ts";
import { inputError } from "../errors.ts";
import { parseKernel } from "../kernels/expression.ts";
import { likelihoodNames, likelihoods, likelihoodsThat } from "../likelihoods/families.ts";
import { choosable, type Job, jobKeys, jobSchema } from "./job.ts";
import { flagOf, leavesOpen, withChoices } from "./option-schemas.ts";
import { offerChoices } from "./suggest.ts";

const isGaussian = (job: Job) => job.likelihood === "gaussian";

/** Each gives the reason why some options make no sense together, whichever engine runs the job. */
const rules: ((job: Job) => Reason)[] = [
  (job) => refusalOf(job, "fit"),
  (job) => {
    const unused = engineOptions.find((key) => job[key] && !engineFor(job).honors?.includes(key));
    return unused && `--method ${job.method} cannot take ${flagOf(unused)}. Leave it out, or give another method.`;
  },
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
    (job.holdout !== undefined || job.holdoutBy !== undefined) &&
    job.epsilon !== undefined &&
    "--holdout reports exact sums of losses, which --epsilon does not cover. Give one of them.",
  (job) =>
    job.folds !== undefined &&
    job.epsilon !== undefined &&
    "--folds reports exact sums of losses, which --epsilon does not cover. Give one of them.",
  (job) =>
    job.folds !== undefined &&
    job.holdout !== undefined &&
    "--folds holds out every row in turn, and --holdout a share of them once. Give one of them.",
  (job) =>
    job.colluders !== undefined && !job.secure && "--colluders is about noise that sites share, which needs --secure.",
  (job) =>
    job.intervalScale !== undefined &&
    (!isGaussian(job) || job.noiseColumn) &&
    "--interval-scale is for Gaussian noise that is all learned. Leave it out.",
];

export const conflictIn = (job: Job): Reason => rules.map((rule) => rule(job)).find(Boolean);

/** Under `--auto`, options conflict only if they do whatever it chooses. */
export function refuseConflicts(job: Job): void {
  const among = <Key extends keyof Job>(key: Key, values: readonly Job[Key][]) =>
    leavesOpen(job, key) ? values : [job[key]];
  const completions = among("method", methodNames).flatMap((method) =>
    among("basis", basisNames).flatMap((basis) =>
      among("likelihood", likelihoodNames).map((likelihood) => ({ ...job, method, basis, likelihood })),
    ),
  );
  if (completions.some((each) => !conflictIn(each))) return;
  // A private job gets a basis, so the lack of one is not what is wrong with it.
  const [proposed] = job.auto ? engines.flatMap((engine) => engine.proposes?.(job, undefined) ?? []) : [];
  throw inputError(String(conflictIn(withChoices(job, proposed?.small[0] ?? {}))));
}

export const oneRelease = "protects one release, and a stream publishes again and again. Use summarize and merge";
const manyPasses = [
  "noisePerNode",
  "warmStart",
  "batchSize",
  "holdout",
  "folds",
  "holdoutBy",
  "intervalScale",
] as const;

/** Why the job cannot be served by readings that are seen once and then discarded, if it cannot. */
export function faultInStream(job: Job): string | undefined {
  if (job.epsilon !== undefined) return `--epsilon ${oneRelease}.`;
  const refusal = refusalOf(job, "stream");
  if (refusal) return refusal;
  const key = manyPasses.find((option) => job[option]);
  if (key) return `${flagOf(key)} reads the rows again, and a stream discards them. Leave it out, or use a fit.`;
  if (job.noiseColumn) return "A stream has one level of noise. Leave out --noise-column, or use a fit.";
  if (job.target.includes(",")) return "A stream has one target. Give each a stream of its own.";
  return engineFor(job).streaming ? undefined : `--method ${job.method} cannot follow a stream. Use a fit.`;
}

/** Why the nodes' rows cannot add detail to the predictions of the job's model, if they cannot. */
export function whyRowsAreIdle(job: Job): string | undefined {
  const unable =
    !engineFor({ ...job, batchSize: undefined }).local && `--method ${job.method} has no use for the nodes' rows.`;
  return (refusalOf(job, "rows") ?? unable) || undefined;
}

/** `flag` asks for the nodes' rows. */
export function faultInLocalPrediction(job: Job, flag: string): string | undefined {
  const reason = whyRowsAreIdle(job);
  return reason && `${reason} Leave out ${flag}: this model predicts from its file alone.`;
}

export const hasNoEffect = (key: string, reason: string): string => `${flagOf(key)} has no effect, since ${reason}.`;

/** Notices of the `given` options that the job ignores. They are no errors, so that one config can serve many methods. */
export function idleOptions(job: Job, given: Partial<Record<keyof Job, unknown>>): string[] {
  const reasons = {
    ...(!leavesOpen(job, "method") && engineFor(job).ignores?.(job)),
    batchSize: job.steps === 0 && "--steps 0 takes no step",
    noisePerNode: job.fix.includes("noise") && "--fix noise keeps every node at the same level",
    warmStart: job.fix.includes("kernel") && job.fix.includes("noise") && "--fix leaves the nodes nothing to learn",
  };
  return Object.entries(reasons).flatMap(([key, reason]) =>
    reason && (given[key as keyof Job] ?? false) !== false ? hasNoEffect(key, reason) : [],
  );
}

export function parseJob(options: unknown): Job {
  const parsed = jobSchema.safeParse(options);
  if (!parsed.success) throw inputError(explain(parsed.error.issues[0]));
  const job = parsed.data;
  const given = options as Record<string, unknown>;
  const defaults = Object.entries(engineFor(job).defaults ?? {}).filter(([key]) => given[key] === undefined);
  Object.assign(job, Object.fromEntries(defaults));
  if (job.auto === true) job.auto = choosable.filter((key) => given[key] === undefined);
  if (job.standalone && !job.auto) throw inputError("--standalone limits what --auto may choose. Give that too.");
  // Switched off, they leave no key for an earlier release to refuse.
  for (const key of ["auto", "standalone"] as const) if (!job[key]) delete job[key];
  parseKernel(job.kernel);
  refuseConflicts(job);
  return job;
}

function explain(issue: z.core.$ZodIssue): string {
  if (issue.code !== "unrecognized_keys") return `${flagOf(String(issue.path[0] ?? "config"))} ${issue.message}.`;
  return `There is no job option "${issue.keys[0]}". ${offerChoices(issue.keys[0], jobKeys)}`;
}
