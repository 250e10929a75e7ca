// Rebuilds compute/core/core.wasm with clang and lld. With --check, only verifies that the committed file is current.
// Run `npm run build` first.
import { execFileSync } from "node:child_process";
import { mkdtempSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { C_FLAGS, coreFolder, wasmFile } from "../dist/compute/locations.js";

const TARGET = ["--target=wasm32", "-msimd128", "-mbulk-memory", "-nostdlib"];
const LINK = ["-Wl,--no-entry,--strip-all,--stack-first,--max-memory=4294967296"];

function compile() {
  const folder = mkdtempSync(join(tmpdir(), "gaussip-wasm-"));
  const clang = (...flags) => execFileSync("clang", [...TARGET, ...flags], { cwd: folder, stdio: "inherit" });
  try {
    // In two steps, because an optimizing link also runs wasm-opt wherever that happens to be installed.
    clang(...C_FLAGS, "-Wall", "-Wextra", "-Werror", "-c", join(coreFolder, "wasm.c"), "-o", "core.o");
    clang(...LINK, "core.o", "-o", "core.wasm");
    return readFileSync(join(folder, "core.wasm"));
  } finally {
    rmSync(folder, { recursive: true });
  }
}

const { values } = parseArgs({ options: { check: { type: "boolean" } } });
const fresh = compile();
if (!values.check) {
  writeFileSync(`${wasmFile}.new`, fresh);
  renameSync(`${wasmFile}.new`, wasmFile);
} else if (!fresh.equals(readFileSync(wasmFile))) {
  console.error("core.wasm is not what its sources compile to. Run `node scripts/build-wasm.mjs` with clang 14.");
  process.exitCode = 1;
}
