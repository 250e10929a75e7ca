import { spawn } from "node:child_process";
import { once } from "node:events";
import { text } from "node:stream/consumers";
import { fileURLToPath } from "node:url";
import { expect, onTestFinished } from "vitest";

export const pathOf = (name) => fileURLToPath(new URL(`../../${name}`, import.meta.url));

/** What an example prints, on standard output and on standard error. */
export async function runExample(name, args, env) {
  // In a group of its own, so that nothing outlives a test that fails.
  const options = { env: { ...process.env, ...env }, detached: true, stdio: ["ignore", "pipe", "pipe"] };
  const child = spawn("bash", [pathOf(`examples/${name}/run.sh`), ...args], options);
  onTestFinished(() => void (child.exitCode === null && process.kill(-child.pid, "SIGKILL")));
  const [out, err, [status]] = await Promise.all([text(child.stdout), text(child.stderr), once(child, "exit")]);
  expect(status, err).toBe(0);
  return { out, err };
}

/** The number after each mention of a score. */
export const scoresIn = (out, name) =>
  [...out.matchAll(new RegExp(`\\b${name} +([\\d.]+)`, "g"))].map(([, value]) => Number(value));
