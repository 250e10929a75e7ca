import type { Worker } from "node:worker_threads";
import type { Reply } from "./serve-tasks.ts";
import { releaseThread, takeThread } from "./spare-threads.ts";

interface Job<Task, Result> {
  readonly task: Task;
  readonly signal?: AbortSignal;
  resolve(result: Result): void;
  reject(reason: unknown): void;
}

/**
 * Runs tasks, first come first served, on up to `threads` workers whose file calls `serveTasks`.
 * Workers start when they are needed, and keep the process alive only while they work.
 */
export class ThreadPool<Task, Result> {
  readonly threads: number;
  readonly #workerFile: string;
  readonly #workers = new Map<Worker, Job<Task, Result> | undefined>();
  readonly #waiting = new Set<Job<Task, Result>>();
  readonly #stopping = new Set<Promise<unknown>>();
  #closed = false;

  constructor(workerFile: string, threads: number) {
    if (!Number.isInteger(threads) || threads < 1) {
      throw new RangeError(`The number of threads must be a whole number of at least 1, not ${threads}.`);
    }
    this.#workerFile = workerFile;
    this.threads = threads;
  }

  /** Starts all workers now, so that they load while the caller does something else. */
  warmUp(): void {
    while (!this.#closed && this.#workers.size < this.threads) this.#start();
  }

  /** Aborting rejects with the signal's reason; a worker that had begun the task is stopped and replaced. */
  async run(task: Task, { signal }: { signal?: AbortSignal } = {}): Promise<Result> {
    if (this.#closed) throw new Error("The thread pool is closed.");
    signal?.throwIfAborted();
    // Adding the same listener again does nothing, so a signal has one however many tasks share it.
    signal?.addEventListener("abort", this.#cancelAborted);
    try {
      return await new Promise<Result>((resolve, reject) => {
        this.#waiting.add({ task, signal, resolve, reject });
        this.#dispatch();
      });
    } finally {
      if (signal && !this.#needs(signal)) signal.removeEventListener("abort", this.#cancelAborted);
    }
  }

  /** Rejects all unfinished tasks and waits until their workers have stopped. Idle workers may serve another pool. */
  async close(): Promise<void> {
    this.#closed = true;
    const reason = new Error("The thread pool was closed before the task finished.");
    for (const job of this.#waiting) job.reject(reason);
    this.#waiting.clear();
    for (const [worker, job] of this.#workers) {
      if (job) this.#retire(worker, reason);
      else releaseThread(worker);
    }
    this.#workers.clear();
    await Promise.all(this.#stopping);
  }

  #dispatch(): void {
    for (const job of this.#waiting) {
      const idle = [...this.#workers].find(([, running]) => !running)?.[0];
      if (!idle && this.#workers.size === this.threads) return;
      this.#waiting.delete(job);
      try {
        const worker = idle ?? this.#start();
        worker.postMessage(job.task);
        worker.ref();
        this.#workers.set(worker, job);
      } catch (error) {
        job.reject(error);
      }
    }
  }

  #start(): Worker {
    const worker = takeThread(this.#workerFile);
    worker.on("message", (reply: Reply<Result>) => this.#settle(worker, reply));
    worker.on("messageerror", (error) => this.#retire(worker, error));
    worker.on("error", (error) => this.#retire(worker, error));
    worker.on("exit", (code) => this.#retire(worker, new Error(`A worker thread exited with code ${code}.`)));
    worker.unref();
    this.#workers.set(worker, undefined);
    return worker;
  }

  #settle(worker: Worker, reply: Reply<Result>): void {
    const job = this.#workers.get(worker);
    if (!job) return;
    this.#workers.set(worker, undefined);
    worker.unref();
    if ("error" in reply) job.reject(Object.assign(new Error(reply.error.message), reply.error));
    else job.resolve(reply.result);
    this.#dispatch();
  }

  #needs(signal: AbortSignal): boolean {
    for (const jobs of [this.#workers.values(), this.#waiting]) {
      for (const job of jobs) if (job?.signal === signal) return true;
    }
    return false;
  }

  readonly #cancelAborted = (): void => {
    for (const job of this.#waiting)
      if (job.signal?.aborted && this.#waiting.delete(job)) job.reject(job.signal.reason);
    for (const [worker, job] of this.#workers) if (job?.signal?.aborted) this.#retire(worker, job.signal.reason);
  };

  /** Stops a worker and fails its task. The next task to find no worker starts another. */
  #retire(worker: Worker, reason: unknown): void {
    if (!this.#workers.has(worker)) return;
    this.#workers.get(worker)?.reject(reason);
    this.#workers.delete(worker);
    const stopped = worker.terminate().finally(() => this.#stopping.delete(stopped));
    this.#stopping.add(stopped);
    this.#dispatch();
  }
}
