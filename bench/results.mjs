import { existsSync, mkdirSync, readFileSync } from "node:fs";
import { dirname } from "node:path";
import { fileURLToPath } from "node:url";
import { writeFileAtomically } from "../dist/table/index.js";

export const DEFAULT_RESULTS = fileURLToPath(new URL("../build/benchmarks.json", import.meta.url));

/** By suite: { hardware, versions, measurements }. */
export const readResults = (file) => JSON.parse(readFileSync(file, "utf8"));

export const earlierResult = (file, suite) => (existsSync(file) ? readResults(file)[suite] : undefined);

/** Keeps the other suites' results, so that the set can be run in pieces. */
export function saveResult(file, suite, result) {
  mkdirSync(dirname(file), { recursive: true });
  const results = { ...(existsSync(file) && readResults(file)), [suite]: result };
  return writeFileAtomically(file, Buffer.from(`${JSON.stringify(results, null, 2)}\n`));
}
