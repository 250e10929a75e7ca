import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createInterface } from "node:readline";

const MEMORY_POLL_MS = 100;
const ERROR_TAIL_CHARACTERS = 4000;

export class OutOfMemoryError extends Error {}

/** A process's peak resident bytes; undefined once it has ended, and on systems without /proc. */
function peakResidentBytes(pid) {
  try {
    return 1024 * Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))[1]);
  } catch {
    return undefined;
  }
}

/**
 * A process that prepares a task and then runs it on request, timing itself. It speaks one JSON object a line.
 * It starts at the first request, and again after it was ended for its memory.
 */
export class Contender {
  #launch;
  #options;
  #process;

  /** `launch` is { command, args, env, memoryBytes }; `options` go with every task. */
  constructor(name, launch, options = {}) {
    this.name = name;
    this.#launch = launch;
    this.#options = options;
  }

  async prepare(task) {
    this.version = (await this.#ask({ ...task, ...this.#options })).version;
  }

  run() {
    return this.#ask({});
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
    const watchdog = setInterval(() => {
      if (peakResidentBytes(running.child.pid) > this.#launch.memoryBytes) running.child.kill("SIGKILL");
    }, MEMORY_POLL_MS);
    running.child.stdin.write(`${JSON.stringify(request)}\n`);
    const reply = await running.replies.next().finally(() => clearInterval(watchdog));
    if (!reply.done) return JSON.parse(reply.value);

    this.#process = undefined;
    const [, signal] = await running.closed;
    // SIGKILL comes from the watchdog, or from a system that ran out first.
    if (
      signal === "SIGKILL" ||
      /MemoryError|RESOURCE_EXHAUSTED|ResourceExhausted|can't allocate/.test(running.errors)
    ) {
      throw new OutOfMemoryError(`${this.name} ran out of memory.`);
    }
    throw new Error(`${this.name} failed:\n${running.errors}`);
  }
}
