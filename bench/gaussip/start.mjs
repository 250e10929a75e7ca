import { CollapsedEvaluator } from "#built/shared/engines/inducing/evaluator.js";
import { makePlan } from "#built/shared/engines/inducing/train.js";
import { JobTrainer } from "#built/training/trainer.js";

/** Where the collapsed bound would start. */
export const planOf = (job, federation) =>
  makePlan(job, new JobTrainer(job, federation, { clock: () => 0 }), {
    evaluatorFor: (rows) => new CollapsedEvaluator(federation, rows),
    needsRows: false,
  });
