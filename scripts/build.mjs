// Makes a fresh clone runnable: installs the dependencies if they are missing, then compiles.
import { spawnSync } from "node:child_process";
import { chmodSync, existsSync, readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));

function run(command, args, options) {
  // Standard output belongs to whatever runs after the build.
  const { status } = spawnSync(command, args, { stdio: ["ignore", 2, 2], ...options });
  if (status !== 0) process.exit(status ?? 1);
}

const { bin, dependencies, devDependencies } = JSON.parse(readFileSync("package.json", "utf8"));
if (Object.keys({ ...dependencies, ...devDependencies }).some((name) => !existsSync(`node_modules/${name}`))) {
  run("npm", ["ci", "--include=dev", "--ignore-scripts"], { shell: process.platform === "win32" });
}
run(process.execPath, ["node_modules/typescript/bin/tsc"]);
if (existsSync(bin.gaussip)) chmodSync(bin.gaussip, 0o755);
if (existsSync("scripts/build-addon.mjs")) run(process.execPath, ["scripts/build-addon.mjs"]);
