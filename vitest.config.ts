import { existsSync } from "node:fs";
import { dirname, join, relative, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";

const root = fileURLToPath(new URL(".", import.meta.url));

/** Tests name the source, and get its build: what users run, and several times faster than under Vite's loader. */
function built(source: string, importer = root) {
  // The core's tests load a fresh copy of it for each back end, which only Vite's loader can do.
  if (/^(test.)?compute/.test(relative(root, importer))) return undefined;
  const file = join(root, "dist", relative(root, resolve(dirname(importer), source))).replace(/\.ts$/, ".js");
  return source.startsWith(".") && source.endsWith(".ts") && existsSync(file) ? file : undefined;
}

export default defineConfig({
  plugins: [{ name: "built", enforce: "pre", resolveId: built }],
  test: {
    include: ["test/**/*.test.ts"],
    server: { deps: { external: [/\/dist\//] } },
    isolate: false,
    // More than the cores, since many tests wait on real timeouts.
    maxWorkers: 4,
    testTimeout: 120_000,
    hookTimeout: 120_000,
  },
});
