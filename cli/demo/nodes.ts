import { spawn } from "node:child_process";
import { once } from "node:events";
import { writeFile } from "node:fs/promises";
import { createRequire } from "node:module";
import { join } from "node:path";
import { notifier } from "../../io/events.ts";
import { startCoordinator } from "../../library/coordinator.ts";
import type { FitResult } from "../../library/result.ts";
import type { JobOptions, RunOptions } from "../../options/types.ts";
import { GaussipError } from "../../shared/errors.ts";
import { csvLines } from "../../table/index.ts";
import { plural } from "../text.ts";
import { type Region, stationColumns } from "./data.ts";

/** A coordinator in this process, and a `gaussip node` process on loopback for each region. */
export async function fitOverNetwork(
  regions: readonly Region[],
  folder: string,
  job: JobOptions,
  run: RunOptions,
): Promise<FitResult> {
  const stop = new AbortController();
  run.signal?.addEventListener("abort", () => stop.abort(run.signal?.reason));
  const exits: Promise<unknown>[] = [];
  try {
    const listen = "ws://127.0.0.1:0";
    const { url, finished } = await startCoordinator({
      ...run,
      ...job,
      listen,
      nodes: regions.length,
      signal: stop.signal,
    });
    for (const { name, train } of regions) {
      const file = join(folder, `${name}.csv`);
      await writeFile(file, csvLines([stationColumns, ...train]));
      const node = spawnNode(["--join", url, "--name", name, "--data", file, "--threads", "1"], stop.signal);
      notifier(run)(`Node ${name} (process ${node.pid}) holds ${plural(train.length, "station")}.`);
      exits.push(node.exited.catch((error) => stop.abort(error)));
    }
    return await finished;
  } finally {
    stop.abort();
    await Promise.all(exits);
  }
}

function spawnNode(options: readonly string[], signal: AbortSignal): { pid?: number; exited: Promise<void> } {
  const main = createRequire(import.meta.url).resolve("#built/cli/main.js");
  const child = spawn(process.execPath, [main, "node", ...options], { stdio: ["ignore", "ignore", "pipe"] });
  if (signal.aborted) child.kill();
  signal.addEventListener("abort", () => child.kill());
  let lastWords = "";
  child.stderr.on("data", (text) => {
    lastWords = (lastWords + text).slice(-500);
  });
  const exited = once(child, "close").then(([status]) => {
    if (status !== 0) throw new GaussipError("system", `A node process of the demo failed. It said: ${lastWords}`);
  });
  return { pid: child.pid, exited };
}
