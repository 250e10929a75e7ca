import { spawn } from "node:child_process";
import { once } from "node:events";
import { createRequire } from "node:module";
import { text } from "node:stream/consumers";

const main = createRequire(import.meta.url).resolve("#built/cli/main.js");

/** Runs the built command in this folder, to its end. */
export const commandIn =
  (cwd) =>
  async (words, env = {}) => {
    const child = spawn(process.execPath, [main, ...words], { cwd, env: { ...process.env, ...env } });
    const [out, err, [status]] = await Promise.all([text(child.stdout), text(child.stderr), once(child, "close")]);
    return { out, err, status };
  };
