import { readFileSync } from "node:fs";

const POLL_MS = 100;
const MOST_IDLE_MS = 20_000;
const MOST_BUSY_MS = 3_600_000;

export const OUT_OF_MEMORY = "out of memory";
export const HUNG = "hung";

/** Undefined once the process has ended, and on systems without /proc. */
export function usageOf(pid) {
  try {
    const peakKibibytes = /VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))[1];
    const [user, system] = readFileSync(`/proc/${pid}/stat`, "utf8").split(") ").at(-1).split(" ").slice(11, 13);
    return { peakBytes: 1024 * Number(peakKibibytes), ticks: Number(user) + Number(system) };
  } catch {
    return undefined;
  }
}

/** Watches a process at work, and calls `giveUp` with the reason if it must be ended. Returns a function that stops. */
export function watch(pid, memoryBytes, giveUp) {
  const startedAt = performance.now();
  let progress = { at: startedAt, ticks: 0 };
  const timer = setInterval(() => {
    const [now, usage] = [performance.now(), usageOf(pid)];
    // A deadlocked process still wakes for its timers, so a few ticks are no progress.
    if (!usage || usage.ticks > progress.ticks + 20) progress = { at: now, ticks: usage?.ticks ?? 0 };
    if (usage?.peakBytes > memoryBytes) giveUp(OUT_OF_MEMORY);
    else if (now - progress.at > MOST_IDLE_MS) giveUp(HUNG);
    else if (now - startedAt > MOST_BUSY_MS) giveUp("over an hour");
  }, POLL_MS);
  return () => clearInterval(timer);
}
