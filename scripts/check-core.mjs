// Checks the C core: no compiler warnings, a current core.wasm, and right answers from every instruction set.
// Run `npm run build` first. Needs clang and lld; NEON is checked where aarch64-linux-gnu-gcc and qemu-aarch64 exist.
import { execFileSync, spawnSync } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { compileAddon } from "../dist/compute/build-addon.js";
import { backend } from "../dist/compute/index.js";
import { C_FLAGS } from "../dist/compute/locations.js";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));

const STRICT = ["-Wall", "-Wextra", "-Werror"];
const SANITIZE = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all", "-O1"];
const { instructions } = backend();
const isInstalled = (command) => !spawnSync(command, ["--version"]).error;
const run = (command, ...args) =>
  execFileSync(command, args, { encoding: "utf8", stdio: ["ignore", "pipe", "inherit"] });

const BUILDS = [
  { name: "baseline, with sanitizers", flags: SANITIZE },
  // Vectors wider than the target's draw a warning about a calling convention that inlined functions never use.
  {
    name: "AVX-512's lanes and blocks on any processor, with sanitizers",
    flags: [...SANITIZE, "-DEIGHT_LANES", "-Wno-psabi"],
  },
  { name: "AVX2, by clang", compiler: "clang", flags: ["-mavx2", "-mfma"], runs: instructions.startsWith("avx") },
  { name: "AVX-512", flags: ["-mavx512f", "-mfma"], runs: instructions === "avx512" },
  {
    name: "NEON, emulated",
    compiler: "aarch64-linux-gnu-gcc",
    flags: ["-static"],
    emulator: ["qemu-aarch64"],
    runs: ["aarch64-linux-gnu-gcc", "qemu-aarch64"].every(isInstalled),
  },
];

const folder = mkdtempSync(join(tmpdir(), "gaussip-core-"));
try {
  run(process.execPath, "scripts/build-wasm.mjs", "--check");
  console.log("WebAssembly: current");
  compileAddon(folder, STRICT);
  console.log("addon: no warnings");
  const program = join(folder, "core-test");
  for (const { name, compiler = "cc", flags, emulator = [], runs = true } of BUILDS) {
    const sources = ["compute/core/core.c", "test/compute/core-test.c"];
    if (runs) run(compiler, ...C_FLAGS, ...STRICT, ...flags, "-DCORE=core", ...sources, "-lm", "-o", program);
    console.log(`${name}: ${runs ? run(...emulator, program).trim() : "skipped, since this machine cannot run it"}`);
  }
} finally {
  rmSync(folder, { recursive: true });
}
