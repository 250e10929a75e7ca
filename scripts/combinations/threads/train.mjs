import { runTrainer } from "../../../dist/coordinator/training/trainer.js";

export * from "../../../dist/coordinator/training/train.js";

/** On the calling thread. */
export const train = (job, federation, options) => runTrainer(job, federation, { ...options, clock: () => 0 });
