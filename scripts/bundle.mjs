// Replaces the built command and each thread's entry by a bundle. Every process and thread loads its code afresh, and
// a few files load several times faster than a few hundred. The library itself stays as tsc wrote it.
import { readdirSync, readFileSync, rmSync } from "node:fs";
import { isAbsolute } from "node:path";
import { build } from "rolldown";

const inlined = ["zod"];
const entries = readdirSync("dist", { recursive: true }).filter((file) => /(thread|^cli.main)\.js$/.test(file));
const licenses = inlined.map((name) => `/*! ${name}\n${readFileSync(`node_modules/${name}/LICENSE`, "utf8")}*/`);

rmSync("dist/chunks", { recursive: true, force: true });
await build({
  input: Object.fromEntries(entries.map((file) => [file.slice(0, -3), `./${file.slice(0, -3)}.ts`])),
  platform: "node",
  external: (name) => !name.startsWith(".") && !isAbsolute(name) && !inlined.includes(name),
  output: {
    dir: "dist",
    chunkFileNames: "chunks/[name]-[hash].js",
    footer: ({ moduleIds }) => (moduleIds.some((id) => id.includes("node_modules")) ? licenses.join("\n") : ""),
  },
});
