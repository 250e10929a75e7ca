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
// The pages' scripts are checked against the browser's types, and the rest against Node's.
for (const project of ["coordinator/web/page", "."]) {
  run(process.execPath, ["node_modules/typescript/bin/tsc", "--project", project]);
}
await import("./bundle.mjs").catch(({ message }) => console.error(`Unbundled, so slower to start: ${message}`));
chmodSync(bin.gaussip, 0o755);
run(process.execPath, ["scripts/build-addon.mjs"]);
