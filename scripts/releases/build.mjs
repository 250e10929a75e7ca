// Builds an earlier release from the repository's history, with the dependencies that it had.
import { execFile } from "node:child_process";
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";

const root = fileURLToPath(new URL("../..", import.meta.url));
const cache = join(root, ".cache/releases");

const run = (cwd, command, ...args) => promisify(execFile)(command, args, { cwd, timeout: 600_000 });

/** Returns the folder of the built commit, which is kept for the next call. */
export async function buildRelease(commit) {
  const folder = join(cache, commit);
  if (existsSync(folder)) return folder;
  await run(root, "git", "cat-file", "-e", `${commit}^{commit}`).catch((cause) => {
    const fix = "In a shallow clone, run `git fetch --unshallow`.";
    throw new Error(`The release ${commit} cannot be built, because git does not find that commit. ${fix}`, { cause });
  });

  // Only a finished build gets the folder's name.
  mkdirSync(cache, { recursive: true });
  const building = mkdtempSync(`${folder}-`);
  try {
    await run(root, "git", "archive", "--output", join(building, "source.tar"), commit);
    await run(building, "tar", "-xf", "source.tar");
    rmSync(join(building, "source.tar"));
    // Left to itself, the build could take packages from today's node_modules, which lies above it.
    await run(building, "npm", "ci", "--include=dev", "--ignore-scripts", "--no-audit", "--no-fund");
    await run(building, process.execPath, "scripts/build.mjs");
    if (!existsSync(folder)) renameSync(building, folder);
  } finally {
    rmSync(building, { recursive: true, force: true });
  }
  return folder;
}
