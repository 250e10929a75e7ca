import { execFile } from "node:child_process";
import { expect, test } from "vitest";
import { needsNats } from "../support/nats.ts";

needsNats();

test("each combination works or is refused at once, as docs/combinations.md says", async ({ signal }) => {
  const { error, stdout, stderr } = await new Promise((resolve) => {
    execFile(process.execPath, ["scripts/combinations.mjs", "--check"], { signal }, (error, stdout, stderr) =>
      resolve({ error, stdout, stderr }),
    );
  });
  expect(stderr).toBe("");
  expect(error).toBeNull();
  const { worked, refused } = JSON.parse(stdout);
  expect(Math.min(worked, refused)).toBeGreaterThan(100);
}, 600_000);
