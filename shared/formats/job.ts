import { type Job, jobSchema } from "../job/job.ts";
import { isDeepStrictEqual } from "../platform.ts";
import { decodeContainer, encodeContainer, type Format } from "./container.ts";
import { digestOf } from "./digest.ts";
import { kinds } from "./kinds.ts";

const format: Format<Job> = { ...kinds.job, schema: jobSchema };

/** With its defaults filled in, so that it keeps its meaning whatever they become. */
export const encodeJob = (job: Job): Uint8Array => encodeContainer(format, job);

export const decodeJob = (bytes: Uint8Array): Job => decodeContainer(format, bytes, "The job");

/** Of the options that depart from their defaults, so that the same command has the same one in a release with more. */
export function digestOfJob(job: Job): string {
  const defaults: Record<string, unknown> = jobSchema.parse({ target: job.target });
  const chosen = Object.entries(job).filter(([key, value]) => !isDeepStrictEqual(value, defaults[key] ?? false));
  return digestOf(job.target, Object.fromEntries(chosen)).toString("hex");
}
