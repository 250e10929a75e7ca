import { firstGiven } from "../options/given.ts";
import type { JobOptions, RunOptions } from "../options/types.ts";
import { inputError } from "../shared/errors.ts";
import { type Job, jobKeys } from "../shared/job/job.ts";
import { flagOf } from "../shared/job/option-schemas.ts";
import { parseJob } from "../shared/job/parse.ts";
import { idleOptions } from "../shared/job/refusals.ts";
import type { TableOptions } from "../table/index.ts";
import { checkBeforeAsking } from "../training/early-checks.ts";
import { notifier } from "./events.ts";
import { resolveInducing } from "./inducing-table.ts";

/** Picks the job out of a call's options, checks it, and reads any file that it names. */
export async function resolveJob(options: JobOptions & TableOptions & RunOptions): Promise<Job> {
  const given = Object.entries(options).filter(([key]) => jobKeys.includes(key));
  const job = parseJob({ ...Object.fromEntries(given), inducing: await resolveInducing(options) });
  checkBeforeAsking(job);
  idleOptions(job, options).forEach(notifier(options));
  return job;
}

export function refuseJobBesideModel(options: object): void {
  const given = firstGiven(options, jobKeys);
  if (given) throw inputError(`--model brings its own job. Leave out ${flagOf(given)}, and any --config.`);
}
