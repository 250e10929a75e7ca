import { createRequire } from "node:module";
import { ThreadPool } from "../../compute/thread-pool.ts";
import { rethrowRevived } from "../../shared/errors.ts";
import type { StreamTask, Work } from "./thread.ts";

/** One each to absorb, to solve and to learn. They start when they are first needed. */
const mostThreads = 3;

/** A stream's mathematics, off the event loop. */
export class Workers {
  readonly #pool: ThreadPool<StreamTask, unknown>;

  constructor(threads: number) {
    const file = createRequire(import.meta.url).resolve("#built/member/stream/thread.js");
    this.#pool = new ThreadPool(file, Math.min(threads, mostThreads));
  }

  run<Name extends keyof Work>(name: Name, args: Parameters<Work[Name]>, signal?: AbortSignal) {
    const result = this.#pool.run({ name, args }, { signal }).catch(rethrowRevived);
    return result as Promise<Awaited<ReturnType<Work[Name]>>>;
  }

  close(): Promise<void> {
    return this.#pool.close();
  }
}
