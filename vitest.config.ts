import { existsSync } from "node:fs";
import { dirname, join, relative, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";
import { BaseSequencer, type Reporter, type TestSpecification } from "vitest/node";

const root = fileURLToPath(new URL(".", import.meta.url));

/** Tests name the source, and get its build: what users run, and several times faster than under Vite's loader. */
function built(source: string, importer = root) {
  // The core's tests load a fresh copy of it for each back end, which only Vite's loader can do.
  if (/^(test.)?compute/.test(relative(root, importer))) return undefined;
  const file = join(root, "dist", relative(root, resolve(dirname(importer), source))).replace(/\.ts$/, ".js");
  return source.startsWith(".") && source.endsWith(".ts") && existsSync(file) ? file : undefined;
}

/** Files that wait on processes and timeouts start first, so that quick ones fill the cores to the end. */
class SlowFirst extends BaseSequencer {
  override async sort(files: TestSpecification[]) {
    const isQuick = ({ moduleId }: TestSpecification) =>
      Number(/^test.(compute|coordinator|library|node-agent|protocol|shared|table)\b/.test(relative(root, moduleId)));
    return (await super.sort(files)).toSorted((a, b) => isQuick(a) - isQuick(b));
  }
}

/** A test skips itself where a compiler, a browser or a server is missing. CI has them all. */
const refuseSkips: Reporter = {
  onTestRunEnd(files) {
    for (const { module, fullName } of files.flatMap(({ children }) => [...children.allTests("skipped")])) {
      console.error(`CI allows no skipped test: ${relative(root, module.moduleId)} > ${fullName}`);
      process.exitCode = 1;
    }
  },
};

export default defineConfig({
  plugins: [{ name: "built", enforce: "pre", resolveId: built }],
  test: {
    include: ["test/**/*.test.ts"],
    server: { deps: { external: [/\/dist\//] } },
    reporters: process.env.CI === "true" ? ["default", refuseSkips] : ["default"],
    sequence: { sequencer: SlowFirst },
    // Tests trust their own authorities alone, and reading the system's would slow every process that they start.
    env: { NODE_EXTRA_CA_CERTS: "" },
    isolate: false,
    // One more than two cores, for the tests that wait. No more, since each worker optimizes the code anew.
    maxWorkers: 3,
    testTimeout: 120_000,
    hookTimeout: 120_000,
  },
});
