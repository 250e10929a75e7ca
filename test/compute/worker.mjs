import { threadId } from "node:worker_threads";
import { Matrix, multiply } from "#built/compute/index.js";
import { serveTasks } from "#built/compute/serve-tasks.js";

let lastArray;

const TASKS = {
  thread: () => threadId,
  later: async ({ value }) => value,
  gram({ data, rows, cols }) {
    const a = Matrix.of(data, rows, cols);
    lastArray = multiply(a.t, a).data;
    return lastArray;
  },
  lastLength: () => lastArray.length,
  fail() {
    throw Object.assign(new TypeError("no good"), { name: "OddError", code: 7, publicMessage: "sorry", hook() {} });
  },
  uncloneable: () => () => {},
  exit: () => process.exit(3),
  crash: () =>
    new Promise(() =>
      setImmediate(() => {
        throw new Error("uncaught");
      }),
    ),
  spin({ started }) {
    for (;;) Atomics.store(started, 0, 1);
  },
};

serveTasks((task) => TASKS[task.kind](task));
