// Makes a fresh clone runnable: installs the dependencies if they are missing, then compiles.
import { spawnSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));

function run(command, args, options) {
  // Standard output belongs to whatever runs after the build.
  const { status } = spawnSync(command, args, { stdio: ["ignore", 2, 2], ...options });
  if (status !== 0) process.exit(status ?? 1);
}

const { engines, dependencies, devDependencies } = JSON.parse(readFileSync("package.json", "utf8"));

// What `engines` comes down to: the bundler and the certificate library need require() of ES modules.
if (!process.features.require_module) {
  console.error(`gaussip needs Node ${engines.node}, and this is ${process.versions.node}. Install a newer Node.`);
  process.exit(1);
}

if (Object.keys({ ...dependencies, ...devDependencies }).some((name) => !existsSync(`node_modules/${name}`))) {
  // npm packs no lock file, and hands its own --global and --dry-run down to the scripts that it runs.
  const command = existsSync("package-lock.json") ? "ci" : "install";
  const flags = ["--include=dev", "--ignore-scripts", "--no-global", "--no-dry-run", "--no-audit", "--no-fund"];
  run("npm", [command, ...flags], { shell: process.platform === "win32" });
}
// The pages' scripts are checked against the browser's types, and the rest against Node's.
for (const project of ["web/page", "."]) {
  run(process.execPath, ["node_modules/typescript/bin/tsc", "--project", project]);
}
await import("./option-types.mjs");
await import("./bundle.mjs");
run(process.execPath, ["scripts/build-addon.mjs"]);
