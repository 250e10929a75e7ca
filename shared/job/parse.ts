import type { z } from "zod";
import { inputError } from "../errors.ts";
import { parseKernel } from "../kernels/expression.ts";
import { limits } from "../limits.ts";
import { methods } from "../methods.ts";
import { inducingCount, type Job, jobKeys, jobSchema } from "./job.ts";
import { flagOf } from "./option-schemas.ts";
import { refuseConflicts } from "./refusals.ts";
import { offerChoices } from "./suggest.ts";

export function parseJob(options: unknown): Job {
  const parsed = jobSchema.safeParse(options);
  if (!parsed.success) throw inputError(explain(parsed.error.issues[0]));
  const job = parsed.data;
  const given = options as Partial<Job>;
  if (methods[job.method].isCommittee && given.inducing === undefined) job.inducing = 0;
  parseKernel(job.kernel);
  checkInducingCount(job);
  refuseConflicts(job);
  return job;
}

function explain(issue: z.core.$ZodIssue): string {
  if (issue.code !== "unrecognized_keys") return `${flagOf(String(issue.path[0] ?? "config"))} ${issue.message}.`;
  return `There is no job option "${issue.keys[0]}". ${offerChoices(issue.keys[0], jobKeys)}`;
}

function checkInducingCount(job: Job): void {
  const count = inducingCount(job);
  if (count === 0 && typeof job.inducing === "object") {
    throw inputError("The table of inducing points has no rows. Add some, or give --inducing a number.");
  }
  if (count !== "auto") refuseTooManyPoints(count);
}

/** Each latent function has M × M matrices of its own, and all of them travel in one message. */
export function refuseTooManyPoints(count: number, latents = 1): void {
  const most = Math.floor(limits.inducingPoints / Math.sqrt(latents));
  if (count <= most) return;
  const gigabytes = (matrices: number) => Number(((latents * matrices * 8 * count ** 2) / 1e9).toPrecision(2));
  const points = `${count} inducing points${latents > 1 ? ` for each of ${latents} latent functions` : ""}`;
  throw inputError(
    `${points} would need about ${gigabytes(10)} GB of memory on each thread, and messages of ` +
      `${gigabytes(0.5)} GB. Lower --inducing to ${most} or fewer.`,
  );
}
