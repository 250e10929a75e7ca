import { expect } from "vitest";
import { simulate } from "../../../scripts/simulator/scenario.mjs";

/** Runs the storms of these seeds, which between them must bring every hardship. */
export async function checkStorms(seeds) {
  const runs = [];
  for (const seed of seeds) {
    const failure = (cause) =>
      new Error(`${cause.message}\nReplay: node scripts/simulate.mjs --replay ${seed}`, { cause });
    runs.push(await simulate(seed).catch((cause) => Promise.reject(failure(cause))));
  }
  for (const hardship of ["failovers", "resumed", "standIns"])
    expect(
      runs.some((run) => run[hardship]),
      hardship,
    ).toBe(true);
}
