import { availableParallelism } from "node:os";
import { backend } from "../compute/index.ts";
import { inputError, rethrowRevived } from "../shared/errors.ts";
import { whole } from "../shared/job/option-schemas.ts";
import { notifier, type RunOptions } from "./events.ts";

export function threadCount({ threads = availableParallelism() }: RunOptions): number {
  const parsed = whole(1, 1024).safeParse(threads);
  if (!parsed.success) throw inputError(`--threads ${parsed.error.issues[0].message}.`);
  return parsed.data;
}

let hasAdvised = false;

/** Loads the compute core, and says once how to get the faster one if it is missing. */
export function checkBackend(options: RunOptions): "native" | "wasm" {
  try {
    const { name, advice } = backend();
    if (advice && options.onEvent && !hasAdvised) {
      hasAdvised = true;
      notifier(options)(advice);
    }
    return name;
  } catch (error) {
    return rethrowRevived(error);
  }
}
