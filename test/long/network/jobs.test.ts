import { expect, test } from "vitest";
import { simulateJobs } from "../../../scripts/simulator/jobs.mjs";
import { range } from "../../support/data.ts";

test("in twenty storms, two jobs on the same members count their rows once and end, while a third fails", async () => {
  const runs = [];
  for (const seed of range(20)) {
    runs.push(
      await simulateJobs(seed).catch((cause) => Promise.reject(new Error(`Seed ${seed}: ${cause.message}`, { cause }))),
    );
  }
  expect(runs.filter(({ restarts, overlap }) => restarts > 0 && overlap).length).toBeGreaterThan(5);
  // One that restarts after a job's end waits for it in vain, as a command would.
  expect(runs.filter(({ allKnow }) => allKnow).length).toBeGreaterThan(15);
});
