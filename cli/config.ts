import { existsSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { readSettings } from "../io/settings-file.ts";
import { jobKeys } from "../shared/job/job.ts";

export const configKeys = [...jobKeys, "threads"];

/** A key that is left blank is not given. A table of inducing points is looked for beside the file first. */
export async function readConfig(path: string): Promise<Record<string, unknown>> {
  const written = await readSettings(path, { keys: configKeys, noun: "option", example: "target: price" });
  const config = Object.fromEntries(Object.entries(written).filter(([, value]) => value !== null));
  const besideConfig = typeof config.inducing === "string" && resolve(dirname(path), config.inducing);
  return besideConfig && existsSync(besideConfig) ? { ...config, inducing: besideConfig } : config;
}
