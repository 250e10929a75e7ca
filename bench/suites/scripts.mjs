// Benchmarks that are scripts of their own. A suite keeps what its script prints.
import { execFile } from "node:child_process";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { python } from "../python.mjs";

async function outputOf(script, ...words) {
  const file = fileURLToPath(new URL(`../${script}`, import.meta.url));
  const { stdout } = await promisify(execFile)(process.execPath, [file, ...words]);
  return { printed: stdout.trimEnd() };
}

export async function* reading({ scaled }) {
  yield outputOf("reading.mjs", "--python", python(), "--rows", String(scaled(1_000_000)));
}
