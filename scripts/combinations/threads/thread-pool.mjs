import { ThreadPool as OwnThreads } from "../../../dist/compute/thread-pool.js";

const pools = new Map();

/** All pools of one kind run on one thread, which none of them may stop. */
export class ThreadPool extends OwnThreads {
  #shared;

  constructor(workerFile, threads) {
    super(workerFile, threads);
    if (!pools.has(workerFile)) pools.set(workerFile, new OwnThreads(workerFile, 1));
    this.#shared = pools.get(workerFile);
  }

  warmUp() {}

  run(task) {
    return this.#shared.run(task);
  }
}
