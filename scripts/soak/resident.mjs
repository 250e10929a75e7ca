// A process that takes part in one fit after another through the library, as a user's service would.
import { fork } from "node:child_process";
import { once } from "node:events";
import { fileURLToPath } from "node:url";

const self = fileURLToPath(import.meta.url);

export function startResident() {
  const child = fork(self, { execArgv: ["--expose-gc"] });
  const exit = once(child, "exit");
  let hear;
  child.on("message", (message) => hear(message));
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
  return { pid: child.pid, take, dismiss };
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
    process.send({ ending });
  });
}
