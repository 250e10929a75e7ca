import type { Job } from "../job/job.ts";
import { flagOf } from "../job/option-schemas.ts";
import { methods } from "../methods.ts";

const manyPasses = ["noisePerNode", "warmStart", "batchSize", "holdout", "holdoutBy"] as const;

/** Why the job cannot be served by readings that are seen once and then discarded, if it cannot. */
export function faultInStream(job: Job): string | undefined {
  if (job.epsilon !== undefined) {
    return "--epsilon protects one release, and a stream publishes again and again. Use summarize and merge.";
  }
  if (job.likelihood !== "gaussian") {
    return `--likelihood ${job.likelihood} needs several passes over the rows, and a stream sees each once. Leave it out, or use a fit.`;
  }
  if (methods[job.method].needsRows) {
    return `--method ${job.method} predicts from the rows, which a stream discards. Give vfe, dtc, sor, fitc or pitc.`;
  }
  const key = job.inducing === "auto" ? "inducing" : manyPasses.find((option) => job[option]);
  if (key === "inducing") return "--inducing auto reads the rows again, and a stream discards them. Give a number.";
  if (key) return `${flagOf(key)} reads the rows again, and a stream discards them. Leave it out, or use a fit.`;
  if (job.noiseColumn) return "A stream has one level of noise. Leave out --noise-column, or use a fit.";
  return job.target.includes(",") ? "A stream has one target. Give each a stream of its own." : undefined;
}
