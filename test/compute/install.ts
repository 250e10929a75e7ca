import { spawnSync } from "node:child_process";
import { cpSync, existsSync, mkdirSync, mkdtempSync, rmSync, symlinkSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, join, resolve } from "node:path";
import { onTestFinished } from "vitest";
import { addonFile } from "../../compute/locations.ts";

export const hasAddon = existsSync(addonFile());

/** A copy of the built package without its addon. */
export function install() {
  const root = mkdtempSync(join(tmpdir(), "gaussip compute-"));
  onTestFinished(() => rmSync(root, { recursive: true }));
  for (const path of ["package.json", "dist/compute", "compute/core", "scripts/build-addon.mjs"]) {
    cpSync(path, join(root, path), { recursive: true });
  }
  symlinkSync(resolve("node_modules"), join(root, "node_modules"), "junction");
  mkdirSync(join(root, "build"));
  const node = (args, env) =>
    spawnSync(process.execPath, args, {
      cwd: root,
      encoding: "utf8",
      env: { ...process.env, GAUSSIP_BACKEND: "", ...env },
    });
  const call = (name, env) => {
    const file = name === "buildAddon" ? "build-addon" : "index";
    const script = `import("./dist/compute/${file}.js").then((compute) => compute.${name}())
      .catch(({ name, message }) => ({ name, message })).then((result) => console.log(JSON.stringify(result)))`;
    return JSON.parse(node(["-e", script], env).stdout);
  };
  return { root, node, call, addon: join(root, "build", basename(addonFile())) };
}
