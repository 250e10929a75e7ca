// Makes the package out of the compiled source. The library, the command and each thread's entry become bundles that
// share their chunks: every process and thread loads its code afresh, and a few files load several times faster than a
// few hundred. The other modules in dist/ serve the tests and benchmarks, and are not packed.
import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { isAbsolute, posix } from "node:path";
import { build } from "rolldown";
import { globSync } from "tinyglobby";

/** A thread or process is started from a file that the source names as "#built/FILE.js". */
const started = globSync(JSON.parse(readFileSync("tsconfig.json", "utf8")).include)
  .filter((file) => file.endsWith(".ts"))
  .flatMap((file) => [...readFileSync(file, "utf8").matchAll(/"#built\/([^"]+)\.js"/g)].map(([, stem]) => stem));
const input = {
  gaussip: "./index.ts",
  ...Object.fromEntries(["cli/main", ...started].map((stem) => [stem, `./${stem}.ts`])),
};
const inlined = ["zod"];
const licenses = inlined.map((name) => `/*! ${name}\n${readFileSync(`node_modules/${name}/LICENSE`, "utf8")}*/`);

/** These stay outside, so that users get their fixes. They load three to five times faster by `require` than by `import`. */
const required = ["ws", "msgpackr"];
const byRequire = {
  name: "by-require",
  resolveId(name, _importer, { kind }) {
    if (!required.includes(name)) return null;
    return kind === "require-call" ? { id: name, external: true } : `\0${name}`;
  },
  load: (id) => (required.includes(id.slice(1)) ? `module.exports = require("${id.slice(1)}");` : null),
};

rmSync("dist/chunks", { recursive: true, force: true });
const { output } = await build({
  input,
  platform: "node",
  external: (name) => !name.startsWith(".") && !isAbsolute(name) && ![...inlined, ...required].includes(name),
  plugins: [byRequire],
  output: {
    dir: "dist",
    comments: { jsdoc: false, annotation: false },
    chunkFileNames: "chunks/[name]-[hash].js",
    footer: ({ moduleIds }) => (moduleIds.some((id) => id.includes("node_modules")) ? licenses.join("\n") : ""),
  },
});

// TypeScript loads Node's types only where it is told to, and a user's project may not tell it.
writeFileSync("dist/gaussip.d.ts", '/// <reference types="node" />\nexport * from "./index.js";\n');

/** These compiled files and all that they import. */
function withImports(...files) {
  const found = new Set(files);
  for (const file of found) {
    for (const [, stem] of readFileSync(file, "utf8").matchAll(/(?:from |import ?\(?)"(\.[^"]+)\.[jt]s"/g)) {
      found.add(posix.join(posix.dirname(file), stem + (file.endsWith(".d.ts") ? ".d.ts" : ".js")));
    }
  }
  return [...found];
}

const packed = [
  ...output.map(({ fileName }) => `dist/${fileName}`),
  ...withImports("dist/gaussip.d.ts"),
  ...withImports("dist/web/page/sheet.js", "dist/web/page/dashboard.js"),
  ...withImports("dist/compute/build-addon.js"),
  "scripts/build-addon.mjs",
  "compute/core/*",
  "table/formats/scanner/*.wasm",
  "web/page/*.css",
  "docs/**",
  "examples/python/*.py",
  "examples/us-precipitation/**",
];
// This takes the place of "files" in package.json, so that an unbuilt tree packs as the source that build-late.mjs needs.
writeFileSync(
  ".npmignore",
  ["# Written by scripts/bundle.mjs.", "*", ...packed.map((file) => `!/${file}`), ""].join("\n"),
);
