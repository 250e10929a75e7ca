import { spawnSync } from "node:child_process";
import {
  appendFileSync,
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { createRequire } from "node:module";
import { tmpdir } from "node:os";
import { basename, join, resolve } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { addonFile } from "../../compute/locations.ts";
import { MAX_SCALARS, OPERATIONS } from "../../compute/operations.ts";

const hasAddon = existsSync(addonFile());

/** A copy of the built package without its addon. */
function install() {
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

const backendError = (text) => ({ name: "BackendError", message: expect.stringContaining(text) });

test("without the addon WebAssembly serves, with advice unless it was asked for", () => {
  const { call } = install();
  const wasm = { name: "wasm", instructions: "simd128" };
  expect(call("backend")).toEqual({ ...wasm, advice: expect.stringContaining("npx gaussip build-addon") });
  expect(call("backend", { GAUSSIP_BACKEND: "wasm" })).toEqual(wasm);
  expect(call("backend", { GAUSSIP_BACKEND: "native" })).toEqual(backendError("npx gaussip build-addon"));
  expect(call("backend", { GAUSSIP_BACKEND: "gpu" })).toEqual(backendError('"gpu"'));
});

test("without a compiler the install succeeds, and the command says what to do", () => {
  const { root, node, call } = install();
  const { status, stderr } = node(["scripts/build-addon.mjs"], { CC: "no-such-compiler" });
  expect({ status, stderr }).toEqual({ status: 0, stderr: expect.stringContaining("WebAssembly") });
  expect(call("buildAddon", { CC: "no-such-compiler" })).toEqual(backendError("Install gcc or clang"));
  expect(readdirSync(join(root, "build"))).toEqual([]);
});

describe.runIf(hasAddon)("with a compiler", () => {
  test("a current addon is used and not rebuilt; a stale one is never loaded", () => {
    const { root, call, addon } = install();
    cpSync(addonFile(), addon);
    expect(call("backend").name).toBe("native");
    expect(basename(call("buildAddon", { CC: "no-such-compiler" }))).toBe(basename(addon));
    appendFileSync(join(root, "compute/core/tile.h"), "\n");
    expect(call("backend").name).toBe("wasm");
  });

  test("a damaged addon is passed over, and building replaces it and older ones", () => {
    const { root, call, addon } = install();
    for (const file of [addon, addon.replace(/\w+\.node$/, "older.node")]) writeFileSync(file, "damaged");
    expect(call("backend").advice).toContain("does not load");
    // Unoptimized, it compiles several times faster.
    writeFileSync(join(root, "cc.sh"), `exec ${process.env.CC || "cc"} "$@" -O0 -Dalways_inline=unused`);
    call("buildAddon", { CC: "sh cc.sh" });
    expect(call("backend").name).toBe("native");
    expect(readdirSync(join(root, "build"))).toEqual([basename(addon)]);
  });

  test("the addon touches nothing unless every operand lies within its array", () => {
    const { run } = createRequire(import.meta.url)(addonFile());
    const mirror = OPERATIONS.indexOf("mirrorLower");
    const numbers = (...layout) => Float64Array.of(...Array(MAX_SCALARS).fill(0), ...layout);
    const data = Float64Array.of(1, 2, 3, 4);
    const good = numbers(2, 2, 2, 1);
    const refused = [
      [],
      [mirror, good],
      [OPERATIONS.length, good, data],
      [mirror, good, new Float32Array(8)],
      [mirror, good, [1, 2, 3, 4]],
      [mirror, good, data.subarray(1)],
      [mirror, numbers(2, 2, 2), data],
      [mirror, numbers(2, 2, 2, 1, 2, 2, 2, 1), data, data],
      [mirror, numbers(2, 1, 1, 1), data],
      ...[3, -2, 1.5, Number.NaN, 2 ** 61].map((stride) => [mirror, numbers(2, 2, stride, 1), data]),
    ];
    for (const args of refused) expect(run(...args)).toBeUndefined();
    expect([...data]).toEqual([1, 2, 3, 4]);
    run(mirror, good, data);
    expect([...data]).toEqual([1, 3, 3, 4]);
  });
});
