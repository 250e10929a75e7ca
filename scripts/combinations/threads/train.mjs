import { runTrainer } from "../../../dist/training/trainer.js";

export * from "../../../dist/training/train.js";

/** On the calling thread. */
export const train = (job, federation, options) => runTrainer(job, federation, { ...options, clock: () => 0 });
