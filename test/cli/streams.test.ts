import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { existsSync, openSync } from "node:fs";
import { createRequire } from "node:module";
import { expect, test } from "vitest";
import { scratch } from "../support/data.ts";

const file = scratch();
const main = createRequire(import.meta.url).resolve("#built/cli/main.js");
const data = file("rows.csv", "x,y\n1,2\n2,3\n3,5\n");

test.runIf(existsSync("/dev/full"))("results that cannot be written are a failure", () => {
  const stdio = ["ignore", openSync("/dev/full", "w"), "pipe"];
  const job = ["--target", "y", "--steps", "0", "--threads", "1", "--out", file("full.gp")];
  const { status, stderr } = spawnSync(process.execPath, [main, "fit", data, ...job], { stdio });
  expect([status, String(stderr)]).toEqual([1, expect.stringContaining("Cannot write to standard output")]);
});

test("a fit outlives the reader of its log", async () => {
  const job = ["--target", "y", "--steps", "2", "--threads", "1", "--out", file("model.gp")];
  const child = spawn(process.execPath, [main, "fit", data, ...job]);
  child.stderr.destroy();
  expect(await once(child, "exit")).toEqual([0, null]);
  expect(existsSync(file("model.gp"))).toBe(true);
});
