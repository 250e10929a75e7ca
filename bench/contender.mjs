import { spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { HUNG, OUT_OF_MEMORY, watch } from "./watchdog.mjs";

const RESTARTS = 2;
const ERROR_TAIL_CHARACTERS = 4000;
const ALLOCATION_FAILURE = /MemoryError|RESOURCE_EXHAUSTED|ResourceExhausted|can't allocate/;

/** A contender could not finish, for a reason that is itself a result. */
export class Forfeit extends Error {
  constructor(name, reason) {
    super(`${name}: ${reason}`);
    this.reason = reason;
  }
}

/**
 * A process that prepares a task and then runs it on request, timing itself. It speaks one JSON object a line.
 * It starts at the first request, and again after a forfeit.
 */
export class Contender {
  #launch;
  #options;
  #process;
  #task;

  /** `launch` is { command, args, env, memoryBytes }; `options` go with every task. */
  constructor(name, launch, options = {}) {
    this.name = name;
    this.#launch = launch;
    this.#options = options;
  }

  async prepare(task) {
    this.#task = { ...task, ...this.#options };
    this.version = (await this.#persist(() => this.#ask(this.#task))).version;
  }

  run() {
    return this.#persist(async () => {
      if (!this.#process) await this.#ask(this.#task);
      return this.#ask({});
    });
  }

  /** JAX now and then deadlocks on few cores, which says nothing of its speed. */
  async #persist(attempt, restarts = RESTARTS) {
    try {
      return await attempt();
    } catch (error) {
      if (error.reason !== HUNG || restarts === 0) throw error;
      console.error(`    ${error.message}, and starts again`);
      return this.#persist(attempt, restarts - 1);
    }
  }

  async close() {
    const running = this.#process;
    this.#process = undefined;
    running?.child.stdin.end();
    await running?.closed;
  }

  #start() {
    const { command, args, env } = this.#launch;
    const child = spawn(command, args, { env });
    const replies = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
    const running = { child, replies, closed: once(child, "close"), errors: "" };
    child.stderr.setEncoding("utf8").on("data", (text) => {
      running.errors = (running.errors + text).slice(-ERROR_TAIL_CHARACTERS);
    });
    // A process that died is reported by the reply that does not come.
    child.stdin.on("error", () => {});
    return running;
  }

  async #ask(request) {
    this.#process ??= this.#start();
    const running = this.#process;
    let reason;
    const stopWatching = watch(running.child.pid, this.#launch.memoryBytes, (found) => {
      reason = found;
      running.child.kill("SIGKILL");
    });
    running.child.stdin.write(`${JSON.stringify(request)}\n`);
    const reply = await running.replies.next().finally(stopWatching);
    if (!reply.done && !reason) return JSON.parse(reply.value);

    this.#process = undefined;
    const [, signal] = await running.closed;
    // Any other SIGKILL is from a system that ran out of memory before the cap was reached.
    if (signal === "SIGKILL" || ALLOCATION_FAILURE.test(running.errors)) {
      throw new Forfeit(this.name, reason ?? OUT_OF_MEMORY);
    }
    throw new Error(`${this.name} failed:\n${running.errors}`);
  }
}
