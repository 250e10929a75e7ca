// Rebuilds the committed WebAssembly with clang and lld. With --check, only verifies that it is current.
// Run `npm run build` first.
import { execFileSync } from "node:child_process";
import { mkdtempSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";
import { C_FLAGS } from "../dist/compute/locations.js";

const MODULES = {
  "compute/core/core.wasm": "compute/core/wasm.c",
  "table/formats/scanner/scanner.wasm": "table/formats/scanner/scanner.c",
};
const TARGET = ["--target=wasm32", "-msimd128", "-mbulk-memory", "-nostdlib"];
const LINK = ["-Wl,--no-entry,--strip-all,--stack-first,--max-memory=4294967296"];

const inProject = (path) => fileURLToPath(new URL(`../${path}`, import.meta.url));

function compile(source) {
  const folder = mkdtempSync(join(tmpdir(), "gaussip-wasm-"));
  const clang = (...flags) => execFileSync("clang", [...TARGET, ...flags], { cwd: folder, stdio: "inherit" });
  try {
    // In two steps, because an optimizing link also runs wasm-opt wherever that happens to be installed.
    clang(...C_FLAGS, "-Wall", "-Wextra", "-Werror", "-c", source, "-o", "core.o");
    clang(...LINK, "core.o", "-o", "core.wasm");
    return readFileSync(join(folder, "core.wasm"));
  } finally {
    rmSync(folder, { recursive: true });
  }
}

const { values } = parseArgs({ options: { check: { type: "boolean" } } });
for (const [module, source] of Object.entries(MODULES)) {
  const [file, fresh] = [inProject(module), compile(inProject(source))];
  if (!values.check) {
    writeFileSync(`${file}.new`, fresh);
    renameSync(`${file}.new`, file);
  } else if (!fresh.equals(readFileSync(file))) {
    console.error(`${module} is not what its sources compile to. Run \`node scripts/build-wasm.mjs\` with clang 14.`);
    process.exitCode = 1;
  }
}
