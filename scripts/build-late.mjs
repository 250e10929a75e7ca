// With --ignore-scripts, npm 11 and later install a git URL as bare source, so the first command builds it. That happens
// in a copy: the build tools stay out of the user's project, and commands started together never see half a build.
import { spawnSync } from "node:child_process";
import { cpSync, existsSync, mkdtempSync, renameSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, join } from "node:path";
import { fileURLToPath } from "node:url";

const root = fileURLToPath(new URL("..", import.meta.url));

function inScratchFolder(parent, work) {
  const folder = mkdtempSync(join(parent, "gaussip-build-"));
  try {
    work(folder);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

function buildIn(copy) {
  cpSync(root, copy, {
    recursive: true,
    filter: (path) => !/^(node_modules|\.git|gaussip-build-.*)$/.test(basename(path)),
  });
  const { status } = spawnSync(process.execPath, [join(copy, "scripts/build.mjs")], { stdio: ["ignore", 2, 2] });
  if (status !== 0) throw new Error("the build failed");
}

/** A rename is atomic only within one file system, hence the stop at `landing`. */
function adopt(name, copy, landing) {
  if (!existsSync(join(copy, name))) return;
  cpSync(join(copy, name), join(landing, name), { recursive: true });
  try {
    renameSync(join(landing, name), join(root, name));
  } catch (error) {
    if (!existsSync(join(root, name))) throw error;
  }
}

console.error("gaussip was installed without its build. Building it once, with tools that npm fetches.");
try {
  inScratchFolder(root, (landing) =>
    inScratchFolder(tmpdir(), (copy) => {
      buildIn(copy);
      for (const name of ["build", "dist"]) adopt(name, copy, landing);
    }),
  );
} catch ({ message }) {
  console.error(`gaussip was not built: ${message}.
Run this as the user who installed it, or install the tarball that \`npm pack\` makes in a clone, which needs no build.`);
  process.exit(1);
}
