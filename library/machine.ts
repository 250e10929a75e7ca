import { availableParallelism } from "node:os";
import { backend } from "../compute/index.ts";
import { rethrowRevived } from "../shared/errors.ts";
import { notifier, type RunOptions } from "./events.ts";

export const threadCount = ({ threads = availableParallelism() }: RunOptions): number => threads;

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
