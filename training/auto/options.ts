import { isDeepStrictEqual } from "node:util";
import type { Candidate, ChosenOptions } from "../../shared/choice.ts";
import { engineFor } from "../../shared/engines/index.ts";
import type { ShardInfo } from "../../shared/federation.ts";
import { allAllow } from "../../shared/federation.ts";
import { conflictIn, parseJob } from "../../shared/job/check.ts";
import type { Job } from "../../shared/job/job.ts";
import { jobSchema } from "../../shared/job/job.ts";
import { inducingCount, leavesOpen, openAmong } from "../../shared/job/option-schemas.ts";
import { parseKernel } from "../../shared/kernels/expression.ts";
import { families } from "../../shared/kernels/families.ts";
import { formatKernel } from "../../shared/kernels/format.ts";
import type { KernelSpec } from "../../shared/kernels/spec.ts";
import { fold, leaves, mapLeaves } from "../../shared/kernels/spec.ts";
import { median } from "../../shared/numerics/vectors.ts";
import { withinLimits } from "../../shared/site-limits.ts";
import type { Spec } from "../../shared/spec.ts";
import { listNames, plural } from "../../shared/text.ts";
import type { Facts } from "./facts.ts";

// A candidate's options: with its values written out, in words, and as the sites' policies see them.

/** An error in a period builds up over every cycle, and an origin may be a date. */
export const writeKernel = (kernel: KernelSpec): string =>
  formatKernel(kernel, (value, { name, range }) =>
    String(range ? Number(value.toPrecision(name === "period" ? 8 : 3)) : value),
  );

/** Of what `writeKernel` wrote. */
export const readKernel = (text: string): KernelSpec =>
  mapLeaves(parseKernel(text), ({ family, columns, given }) => ({
    family,
    inputs: [...columns],
    values: Object.fromEntries(families[family].parameters.map(({ name }) => [name, given[name]?.map(Number) ?? []])),
  }));

/** The options from which another fit of the job starts where this one ended. A kernel that was given stays as written. */
export function learnedIn({ kernel, likelihood }: Spec, job: Job): Partial<Job> {
  if (!leavesOpen(job, "kernel")) return {};
  const { noise } = likelihood.values;
  return openAmong(job, {
    kernel: writeKernel(kernel),
    noise: noise?.length ? Number(median(noise).toPrecision(3)) : undefined,
  });
}

/** Whether a fit that starts from those options needs no step. */
export const carriesValues = (job: Job): boolean =>
  leavesOpen(job, "kernel") && !job.noisePerNode && (leavesOpen(job, "noise") || job.fix.includes("noise"));

/** Written lengthscales, brought within what the sites allow. */
export function withinSiteLimits(text: string, { shards, frame }: Facts): string {
  const limits = shards.flatMap(({ lengthscales = [] }) => lengthscales);
  if (limits.length === 0 || !text.includes("=")) return text;
  const kernel = readKernel(text);
  return formatKernel(withinLimits(limits, kernel, kernel, frame));
}

const usesPoints = (job: Job) => !engineFor(job).ignores?.(job).inducing;

export function isAllowed(job: Job, shards: readonly ShardInfo[]): boolean {
  const count = inducingCount(job);
  const isTooMany = ({ maxInducing = Infinity }: ShardInfo) =>
    usesPoints(job) && count !== "auto" && count > maxInducing;
  const hasLimits = shards.some(({ lengthscales }) => lengthscales);
  return (
    !conflictIn(job) &&
    !shards.some(isTooMany) &&
    allAllow(shards, "methods", job.method) &&
    leaves(parseKernel(job.kernel)).every(({ family }) => allAllow(shards, "kernels", family)) &&
    // A site's limits are in degrees, and would be taken for kilometers.
    !(job.geo && hasLimits)
  );
}

/** Such as "neighbors 30, M = 256, matern32 + periodic(day) * rbf, log". */
export function nameOf(job: Job, inputCount: number): string {
  const inputs = (job.inputs?.length ?? inputCount) - (job.geo ? 1 : 0);
  const terms = fold(
    parseKernel(job.kernel),
    ({ family, columns }) =>
      columns.length > 0 && columns.length < inputs ? `${family}(${listNames(columns)})` : family,
    (operator, operands) => (operands.length > 4 ? `${operands.length} terms` : operands.join(` ${operator} `)),
  );
  const parts = [
    [job.method, job.neighbors].join(" ").trim(),
    usesPoints(job) ? `M = ${inducingCount(job)}` : job.basis,
    terms,
    job.inputs && job.inputs.length < inputCount && plural(job.inputs.length, "input"),
    job.geo && "sphere",
    job.mean === "linear" && "linear mean",
    job.transform,
    job.likelihood !== "gaussian" && job.likelihood,
  ];
  return parts.filter(Boolean).join(", ");
}

export const withoutUndefined = <Options extends object>(options: Options): Options =>
  Object.fromEntries(Object.entries(options).filter(([, value]) => value !== undefined)) as Options;

/** Those that say how to fit the job, and depart from their defaults. */
export function optionsOf({ timeBudget: _time, maxBytes: _bytes, ...job }: Job): ChosenOptions {
  const defaults: Record<string, unknown> = parseJob({ target: job.target, method: job.method });
  const isDefault = (key: string, value: unknown) =>
    !["target", "method"].includes(key) && isDeepStrictEqual(value, defaults[key] ?? false);
  return Object.fromEntries(
    Object.entries(job).filter(([key, value]) => value !== undefined && !isDefault(key, value)),
  );
}

/** The options are this search's own, or come from a checkpoint and are checked here. */
export const learnedBy = (candidate: Candidate | undefined): Partial<Job> => {
  const learned = candidate?.learned ?? {};
  const checked = jobSchema.parse({ ...learned, target: "any" });
  return Object.fromEntries(Object.entries(checked).filter(([key]) => key in learned));
};
