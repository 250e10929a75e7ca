import { execFileSync } from "node:child_process";
import { getEventListeners } from "node:events";
import { dirname } from "node:path";
import { fileURLToPath } from "node:url";
import { expect, onTestFinished, test, vi } from "vitest";
import { ThreadPool } from "../../compute/thread-pool.ts";

const WORKER = fileURLToPath(new URL("worker.mjs", import.meta.url));

function open(threads, file = WORKER) {
  const pool = new ThreadPool(file, threads);
  onTestFinished(() => pool.close());
  return pool;
}

async function startSpinning(pool, signal) {
  const started = new Int32Array(new SharedArrayBuffer(4));
  const outcome = pool.run({ kind: "spin", started }, { signal }).catch((error) => error);
  await vi.waitUntil(() => Atomics.load(started, 0), 60_000);
  return { outcome };
}

test("tasks spread over no more than the stated threads, and each gets its own result", async () => {
  const pool = open(2);
  const values = [...Array(20).keys()];
  expect(new Set(await Promise.all(values.map(() => pool.run({ kind: "thread" })))).size).toBe(2);
  expect(await Promise.all(values.map((value) => pool.run({ kind: "later", value })))).toEqual(values);
});

test("a worker computes on shared memory and gives its array away", async () => {
  const pool = open(1);
  const data = new Float64Array(new SharedArrayBuffer(32));
  data.set([1, 2, 3, 4]);
  expect([...(await pool.run({ kind: "gram", data, rows: 2, cols: 2 }))]).toEqual([10, 14, 14, 20]);
  expect(await pool.run({ kind: "lastLength" })).toBe(0);
});

test("an error keeps its name, message, stack and plain fields, and its worker", async () => {
  const pool = open(1);
  const thread = await pool.run({ kind: "thread" });
  const error = await pool.run({ kind: "fail" }).catch((error) => error);
  expect(error).toBeInstanceOf(Error);
  expect(error).toMatchObject({ name: "OddError", message: "no good", code: 7, publicMessage: "sorry" });
  expect(error.stack).toContain("worker.mjs");
  await expect(pool.run({ kind: "uncloneable" })).rejects.toThrow("cloned");
  await expect(pool.run({ kind: "later", value: () => {} })).rejects.toThrow("cloned");
  expect(await pool.run({ kind: "thread" })).toBe(thread);
});

test.each([
  ["exit", "exited with code 3"],
  ["crash", "uncaught"],
])("after a worker's %s, only its own task fails", async (kind, message) => {
  const pool = open(1);
  const [failing, next] = [pool.run({ kind }), pool.run({ kind: "later", value: 1 })];
  await expect(failing).rejects.toThrow(message);
  expect(await next).toBe(1);
});

test("a worker file that does not load fails every task", async () => {
  const pool = open(2, `${WORKER}.missing.mjs`);
  pool.warmUp();
  const outcomes = await Promise.allSettled([1, 2, 3].map(() => pool.run({})));
  for (const { reason } of outcomes) expect(reason.message).toContain("Cannot find module");
});

test("aborting stops running and waiting tasks, and leaves the others", async () => {
  const pool = open(1);
  const controller = new AbortController();
  const { signal } = controller;
  const { outcome } = await startSpinning(pool, signal);
  const waiting = pool.run({ kind: "exit" }, { signal }).catch((error) => error);
  const other = pool.run({ kind: "later", value: 1 });
  controller.abort("enough");
  expect(await Promise.all([outcome, waiting, other])).toEqual(["enough", "enough", 1]);
  await expect(pool.run({ kind: "thread" }, { signal })).rejects.toBe("enough");
  expect(getEventListeners(signal, "abort")).toEqual([]);
});

test("any number of tasks share one listener on their signal", async () => {
  const pool = open(1);
  const { signal } = new AbortController();
  const tasks = [...Array(30).keys()].map(() => pool.run({ kind: "thread" }, { signal }));
  expect(getEventListeners(signal, "abort")).toHaveLength(1);
  await Promise.all(tasks);
  expect(getEventListeners(signal, "abort")).toEqual([]);
});

test("closing fails what is unfinished and what comes later", async () => {
  const pool = open(1);
  const { outcome } = await startSpinning(pool);
  const waiting = pool.run({ kind: "thread" }).catch((error) => error);
  await pool.close();
  for (const error of await Promise.all([outcome, waiting])) expect(error.message).toContain("closed");
  await expect(pool.run({ kind: "thread" })).rejects.toThrow("closed");
  expect(() => new ThreadPool(WORKER, 0)).toThrow(RangeError);
});

test("a closed pool's idle thread serves the next pool, on the same back end and for a short while", async () => {
  async function threadOfNewPool() {
    // Under this spelling of the path, no other test has left a thread.
    const pool = open(1, `${dirname(WORKER)}/./worker.mjs`);
    const thread = await pool.run({ kind: "thread" });
    await pool.close();
    return thread;
  }
  onTestFinished(() => void vi.useRealTimers().unstubAllEnvs());
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout", "performance"] });
  const first = await threadOfNewPool();
  expect(await threadOfNewPool()).toBe(first);

  vi.advanceTimersByTime(2000);
  const second = await threadOfNewPool();
  expect(second).not.toBe(first);

  vi.stubEnv("GAUSSIP_BACKEND", process.env.GAUSSIP_BACKEND ? "" : "wasm");
  const third = await threadOfNewPool();
  expect(third).not.toBe(second);

  const later = [];
  for (let seconds = 0; seconds < 33; seconds++) {
    vi.advanceTimersByTime(1000);
    later.push(await threadOfNewPool());
  }
  expect([later[28] === third, later.at(-1) === third]).toEqual([true, false]);
  vi.runAllTimers();
});

test("a process waits for its tasks but not for idle workers", () => {
  const script = `
    import { ThreadPool } from "#built/compute/thread-pool.js";
    const pool = new ThreadPool(${JSON.stringify(WORKER)}, 2);
    pool.warmUp();
    pool.run({ kind: "later", value: "done" }).then(console.log);`;
  const output = execFileSync(process.execPath, ["--input-type=module", "-e", script], { timeout: 60_000 });
  expect(String(output)).toBe("done\n");
});
