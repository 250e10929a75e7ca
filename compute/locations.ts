import { createHash } from "node:crypto";
import { readdirSync, readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";

const packageFolder = dirname(createRequire(import.meta.url).resolve("gaussip/package.json"));

export const coreFolder = join(packageFolder, "compute", "core");
export const wasmFile = join(coreFolder, "core.wasm");

/** Contraction fuses multiplications and additions; nothing here lets the compiler reorder arithmetic. */
export const C_FLAGS = ["-std=gnu11", "-O2", "-ffp-contract=fast", "-fno-math-errno"];

/** The addon is named after all that it is built from, so a stale one is never found. */
export function addonFile(): string {
  const hash = createHash("sha256").update(C_FLAGS.join(" "));
  const sources = readdirSync(coreFolder).filter((name) => /\.[ch]$/.test(name));
  for (const name of sources.sort()) hash.update(readFileSync(join(coreFolder, name)));
  const digest = hash.digest("hex").slice(0, 16);
  return join(packageFolder, "build", `core-${process.platform}-${process.arch}-${digest}.node`);
}
