import { spawn } from "node:child_process";
import { once } from "node:events";
import { createRequire } from "node:module";
import { text } from "node:stream/consumers";
import { gzipSync } from "node:zlib";
import { columnsOf, csvOf, range, sample } from "../support/data.ts";

const main = createRequire(import.meta.url).resolve("#built/cli/main.js");

/** Runs the built command in this folder, to its end. */
export const commandIn =
  (cwd) =>
  async (words, env = {}) => {
    const child = spawn(process.execPath, [main, ...words], { cwd, env: { ...process.env, ...env } });
    const [out, err, [status]] = await Promise.all([text(child.stdout), text(child.stderr), once(child, "close")]);
    return { out, err, status };
  };

export const [data, test, z] = [sample(60, 1), sample(8, 2), sample(7, 3).x];
const kernel = "rbf(variance=2, lengthscale=[0.9, 6, 0.5])";

export function writeInputs(file) {
  file("train.csv.gz", gzipSync(csvOf({ site: range(60).map((i) => i % 3), ...columnsOf(data) })));
  file("test.csv", csvOf({ note: range(8).map((i) => `=row${i}`), ...columnsOf(test) }));
  file("z.csv", csvOf(columnsOf({ x: z })));
  file("job.yaml", `target: y\nkernel: ${kernel}\nnoise: 9\nmethod: fitc\nblock-size: 5\ninducing: z.csv\nsteps: 0\n`);
}
