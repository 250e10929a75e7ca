import { availableParallelism } from "node:os";
import { backend } from "../compute/index.ts";
import { threadsWithin } from "../node-agent/store/index.ts";
import { holding } from "../options/declarations.ts";
import { valuesOf } from "../options/given.ts";
import type { HoldingOptions, RunOptions } from "../options/types.ts";
import { rethrowRevived } from "../shared/errors.ts";
import { notifier } from "./events.ts";

export const threadCount = (options: HoldingOptions, cores = availableParallelism()): number =>
  options.threads ?? Math.min(cores, threadsWithin(valuesOf(holding, options).memory));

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
