import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { globSync } from "tinyglobby";
import { expect, it } from "vitest";

const root = fileURLToPath(new URL("..", import.meta.url));

// Most scripts take too long for the tests, and a build leaves a moved module's old output in dist/.
it("scripts, benchmarks and examples import only modules that have a source", () => {
  const imports = globSync("{bench,examples,scripts}/**/*.mjs", { cwd: root }).flatMap((script) => {
    const found = readFileSync(join(root, script), "utf8").matchAll(/(?:from |\()"(?:#built|[./]+dist)\/(\S+)\.js"/g);
    return [...found].map(([, stem]) => ({ script, source: `${stem}.ts` }));
  });
  expect(imports).not.toEqual([]);
  expect(imports.filter(({ source }) => !existsSync(join(root, source)))).toEqual([]);
});
