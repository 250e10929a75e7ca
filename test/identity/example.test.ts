import { execFile } from "node:child_process";
import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { scratch } from "../support/data.ts";
import { freeSecureUrl } from "./support.ts";

const file = scratch();
const script = fileURLToPath(new URL("../../examples/three-sites/run.sh", import.meta.url));

test("the example runs three sites from invitation to model", async () => {
  const { port } = new URL(await freeSecureUrl());
  const { stdout, stderr } = await promisify(execFile)("bash", [script, file(), port, "--steps", "3"], {
    timeout: 110_000,
  });
  expect(stdout).toContain("5,326 on 3 nodes");
  expect(stdout.match(/enrolled +ed25519:/g)).toHaveLength(3);
  // The mean alone scores 0.9.
  expect(Number(/rmse +([\d.]+)/i.exec(stdout)[1])).toBeLessThan(0.5);
  for (const site of ["west", "central", "east"]) {
    const audit = readFileSync(file(`${site}/audit.jsonl`), "utf8");
    const kinds = new Set(
      audit
        .trim()
        .split("\n")
        .map((line) => JSON.parse(line).kind),
    );
    expect([kinds.has("securePart"), kinds.has("part"), kinds.has("summary")]).toEqual([true, false, false]);
    expect(stdout + stderr + audit).not.toContain(readFileSync(file(`${site}/token`), "utf8").slice(60, 80));
  }
});
