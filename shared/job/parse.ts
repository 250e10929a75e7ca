import type { z } from "zod";
import { engineFor } from "../engines/index.ts";
import { inputError } from "../errors.ts";
import { parseKernel } from "../kernels/expression.ts";
import { type Job, jobKeys, jobSchema } from "./job.ts";
import { flagOf } from "./option-schemas.ts";
import { refuseConflicts } from "./refusals.ts";
import { offerChoices } from "./suggest.ts";

export function parseJob(options: unknown): Job {
  const parsed = jobSchema.safeParse(options);
  if (!parsed.success) throw inputError(explain(parsed.error.issues[0]));
  const job = parsed.data;
  const given = options as Record<string, unknown>;
  const defaults = Object.entries(engineFor(job).defaults ?? {}).filter(([key]) => given[key] === undefined);
  Object.assign(job, Object.fromEntries(defaults));
  parseKernel(job.kernel);
  refuseConflicts(job);
  return job;
}

function explain(issue: z.core.$ZodIssue): string {
  if (issue.code !== "unrecognized_keys") return `${flagOf(String(issue.path[0] ?? "config"))} ${issue.message}.`;
  return `There is no job option "${issue.keys[0]}". ${offerChoices(issue.keys[0], jobKeys)}`;
}
