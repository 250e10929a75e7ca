// Starting a thread and compiling its hot code costs more than a small fit, so one job hands its threads to the next.
import { Worker } from "node:worker_threads";

/** A thread holds on to its last job's memory until it stops, so it neither waits long nor serves for long. */
const MAX_IDLE_MS = 2000;
const MAX_AGE_MS = 30_000;

const origins = new WeakMap<Worker, { readonly kind: string; readonly startedMs: number }>();
const spares = new Map<Worker, NodeJS.Timeout>();

/** A thread chooses its back end once, from the environment that it started with. */
const kindOf = (file: string) => `${process.env.GAUSSIP_BACKEND ?? ""} ${file}`;

function disown(worker: Worker): Worker {
  clearTimeout(spares.get(worker));
  spares.delete(worker);
  for (const event of ["message", "messageerror", "error", "exit"]) worker.removeAllListeners(event);
  return worker;
}

/** A thread that runs this file and keeps the process alive: a spare one, or else a new one. */
export function takeThread(file: string): Worker {
  const kind = kindOf(file);
  for (const worker of spares.keys()) {
    if (origins.get(worker)?.kind !== kind) continue;
    disown(worker).ref();
    return worker;
  }
  // A worker inherits Node's options, and --input-type makes it refuse to load a file.
  const inherits = !process.execArgv.some((option) => option.startsWith("--input-type"));
  const worker = new Worker(file, inherits ? {} : { execArgv: [] });
  origins.set(worker, { kind, startedMs: performance.now() });
  return worker;
}

/** Takes back a thread that has nothing to do and nothing more to say. */
export function releaseThread(worker: Worker): void {
  const stop = () => {
    clearTimeout(spares.get(worker));
    spares.delete(worker);
    void worker.terminate();
  };
  disown(worker).on("error", stop).on("exit", stop).unref();
  const ageMs = performance.now() - (origins.get(worker)?.startedMs ?? -Infinity);
  if (ageMs > MAX_AGE_MS) stop();
  else spares.set(worker, setTimeout(stop, MAX_IDLE_MS).unref());
}
