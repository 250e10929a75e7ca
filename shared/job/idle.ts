import { methodNames, methods } from "../methods.ts";
import type { Job } from "./job.ts";
import { flagOf } from "./option-schemas.ts";

/** Whether the nodes first fit exact GPs, each alone and in blocks. */
export const fitsLocally = (job: Job): boolean =>
  job.warmStart === "local" || job.method === "bcme" || (job.inducing === "auto" && job.steps !== 0);

const blockMethods = methodNames.filter((name) => methods[name].hasBlocks).join(", ");
const withoutPoints = (job: Job) => (job.basis !== "inducing" || job.inducing === 0) && "there are no inducing points";

/** Each says why the option does nothing in a job, if it does nothing. */
const rules: { readonly [Key in keyof Job]?: (job: Job) => string | false } = {
  blockSize: (job) =>
    !methods[job.method].hasBlocks &&
    !fitsLocally(job) &&
    `--method ${job.method} has no blocks. Those that do are ${blockMethods}`,
  inducing: (job) => job.basis !== "inducing" && `--basis ${job.basis} is sized by --features`,
  jitter: withoutPoints,
  batchSize: (job) => job.steps === 0 && "--steps 0 takes no step",
  noisePerNode: (job) => job.fix.includes("noise") && "--fix noise keeps every node at the same level",
  warmStart: (job) =>
    job.fix.includes("kernel") && job.fix.includes("noise") && "--fix leaves the nodes nothing to learn",
};

export const hasNoEffect = (key: string, reason: string): string => `${flagOf(key)} has no effect, since ${reason}.`;

/** Notices of the `given` options that the job ignores. They are no errors, so that one config can serve many methods. */
export function idleOptions(job: Job, given: Partial<Record<keyof Job, unknown>>): string[] {
  return Object.entries(rules).flatMap(([key, rule]) => {
    const reason = (given[key as keyof Job] ?? false) !== false && rule(job);
    return reason ? hasNoEffect(key, reason) : [];
  });
}
