// A process that takes part in one fit after another through the library, as a user's service would.
import { fork } from "node:child_process";
import { once } from "node:events";
import { fileURLToPath } from "node:url";

const self = fileURLToPath(import.meta.url);

export function startResident() {
  // Left to adapt this, glibc keeps some 10 MB that each ended thread has freed, or not, as chance has it.
  const env = { ...process.env, MALLOC_TRIM_THRESHOLD_: String(2 ** 17) };
  const child = fork(self, { env, execArgv: ["--expose-gc"] });
  let heapBytes = 0;
  const exit = once(child, "exit");
  let hear = () => {};
  child.on("message", (message) => {
    heapBytes = message.heapBytes ?? heapBytes;
    hear(message);
  });
  exit.then(([status]) => hear({ ending: { status: status || 1, error: "the resident process has died" } }));

  /** Stands for a process of the command: SIGTERM aborts the call, and `exit` resolves when the call has ended. */
  function take(command, options) {
    const events = [];
    child.send({ command, options });
    return {
      pid: child.pid,
      events,
      exit: new Promise((resolve) => {
        hear = ({ event, ending }) => (ending ? resolve(ending) : events.push(event));
      }),
      kill: (signal) => (signal === "SIGTERM" ? child.send({}) : child.kill(signal)),
    };
  }
  /** Resolves with the status, once nothing keeps the process alive. */
  const dismiss = () => child.disconnect() ?? exit.then(([status]) => status);
  return { pid: child.pid, take, dismiss, heapMegabytes: () => Number((heapBytes / 2 ** 20).toFixed(1)) };
}

if (process.argv[1] === self) {
  const { startCoordinator, startNode } = await import("#built/index.js");
  const onEvent = (event) => event.event === "reply" || process.send({ event });
  let stopping;
  process.on("message", async ({ command, options }) => {
    if (!command) return stopping.abort();
    stopping = new AbortController();
    const { signal } = stopping;
    const ending = await (command === "node" ? startNode : startCoordinator)({
      ...options,
      onEvent,
      signal,
    })
      .then(({ finished }) => finished)
      .then(() => ({ status: 0 }))
      .catch((error) => ({ status: error === signal.reason ? 143 : 1, error: error.stack }));
    globalThis.gc();
    const { heapUsed, external } = process.memoryUsage();
    process.send({ ending, heapBytes: heapUsed + external });
  });
}
