import { parentPort } from "node:worker_threads";

/** An error taken apart, since cloning one loses its name and its own fields. */
export interface ErrorFields {
  readonly message: string;
  readonly [field: string]: unknown;
}

export type Reply<Result> = { readonly result: Result } | { readonly error: ErrorFields };

function isPlain(value: unknown): boolean {
  if (Array.isArray(value)) return value.every((entry) => !Array.isArray(entry) && isPlain(entry));
  return value === null || ["string", "number", "boolean", "bigint"].includes(typeof value);
}

function fieldsOf(error: unknown): ErrorFields {
  if (!(error instanceof Error)) return { message: String(error) };
  const own = Object.fromEntries(Object.entries(error).filter(([, value]) => isPlain(value)));
  return { ...own, name: error.name, message: error.message, stack: error.stack };
}

/** Only an array that has its buffer to itself is given away: any other would take its neighbors along. */
function transferable(result: unknown): ArrayBuffer[] {
  if (!(result instanceof Float64Array && result.buffer instanceof ArrayBuffer)) return [];
  return result.byteLength === result.buffer.byteLength ? [result.buffer] : [];
}

/**
 * Answers a `ThreadPool`'s tasks; call it once in the worker's file.
 * A result that is a Float64Array moves to the caller, so `handle` must not keep it.
 */
export function serveTasks<Task, Result>(handle: (task: Task) => Result | Promise<Result>): void {
  const port = parentPort;
  if (!port) throw new Error("serveTasks must be called in a worker thread.");
  port.on("message", async (task: Task) => {
    try {
      const result = await handle(task);
      port.postMessage({ result } satisfies Reply<Result>, transferable(result));
    } catch (error) {
      port.postMessage({ error: fieldsOf(error) } satisfies Reply<Result>);
    }
  });
}
