import { spawnSync } from "node:child_process";
import { existsSync, mkdirSync, mkdtempSync, readdirSync, renameSync, rmSync } from "node:fs";
import { createRequire } from "node:module";
import { basename, dirname, join } from "node:path";
import { addonFile, C_FLAGS, coreFolder } from "./locations.ts";
import { BackendError } from "./operations.ts";

const COMPILE_TIMEOUT_MS = 300_000;

/** The instruction sets among which core/addon.c chooses at run time. On ARM the baseline is NEON. */
const TARGETS: Record<string, string[]> = {
  baseline: [],
  ...(process.arch === "x64" && { avx2: ["-mavx2", "-mfma"], avx512: ["-mavx512f", "-mfma"] }),
};

/** Under Rosetta the compiler's default architecture is not Node's. */
const PLATFORM_FLAGS = process.platform === "darwin" ? ["-arch", process.arch === "x64" ? "x86_64" : "arm64"] : [];
const LINK_FLAGS = process.platform === "darwin" ? ["-bundle", "-undefined", "dynamic_lookup"] : ["-shared"];

function compile(flags: string[]): void {
  const [compiler, ...ownFlags] = (process.env.CC?.trim() || "cc").split(/\s+/);
  const all = [...ownFlags, ...C_FLAGS, ...PLATFORM_FLAGS, "-fPIC", "-fvisibility=hidden", ...flags];
  const { error, status, stderr } = spawnSync(compiler, all, { encoding: "utf8", timeout: COMPILE_TIMEOUT_MS });
  if (status === 0) return;
  const cause = error ? `"${compiler}" could not be run (${error.message})` : `"${compiler}" failed:\n${stderr.trim()}`;
  throw new BackendError(
    `The addon was not built, because the C compiler ${cause}\nInstall gcc or clang with the C library's headers ` +
      "(`apt install build-essential`, or `xcode-select --install` on macOS), or name a compiler in CC.",
  );
}

/** Compiles in `folder` and returns the addon's path there. */
export function compileAddon(folder: string, extraFlags: string[] = []): string {
  const objects = Object.entries(TARGETS).map(([name, flags]) => {
    const object = join(folder, `${name}.o`);
    compile([...flags, ...extraFlags, `-DCORE=core_${name}`, "-c", join(coreFolder, "core.c"), "-o", object]);
    return object;
  });
  const headers: { include_dir: string } = createRequire(import.meta.url)("node-api-headers");
  const addon = join(folder, "core.node");
  const inputs = ["-I", headers.include_dir, join(coreFolder, "addon.c"), ...objects];
  compile([...LINK_FLAGS, ...extraFlags, ...inputs, "-o", addon]);
  return addon;
}

function scratchFolderIn(folder: string): string {
  try {
    mkdirSync(folder, { recursive: true });
    return mkdtempSync(join(folder, "compiling-"));
  } catch (cause) {
    const fix = "Run the command as the user who installed gaussip.";
    throw new BackendError(`The addon was not built, because ${folder} cannot be written. ${fix}`, { cause });
  }
}

function removeOlderBuilds(file: string): void {
  const current = basename(file);
  const samePlatform = current.slice(0, current.lastIndexOf("-") + 1);
  for (const name of readdirSync(dirname(file))) {
    if (name !== current && name.startsWith(samePlatform)) rmSync(join(dirname(file), name), { force: true });
  }
}

/** Whether there is an addon for these sources that this system can load. */
function isUsable(file: string): boolean {
  if (!existsSync(file)) return false;
  // In another process, because a damaged library can crash the one that loads it.
  return spawnSync(process.execPath, ["-e", "require(process.argv[1])", file]).status === 0;
}

/** Compiles the addon unless it is up to date, and returns its path. */
export function buildAddon(): string {
  if (process.platform === "win32") {
    throw new BackendError("The addon is built on Linux and macOS only. Use WSL, or stay with WebAssembly.");
  }
  const file = addonFile();
  if (isUsable(file)) return file;
  const scratch = scratchFolderIn(dirname(file));
  try {
    renameSync(compileAddon(scratch), file);
  } finally {
    rmSync(scratch, { recursive: true, force: true });
  }
  removeOlderBuilds(file);
  return file;
}
