import { appendFileSync, cpSync, readdirSync } from "node:fs";
import { createRequire } from "node:module";
import { basename, join } from "node:path";
import { describe, expect, test } from "vitest";
import { addonFile } from "../../compute/locations.ts";
import { MAX_SCALARS, OPERATIONS } from "../../compute/operations.ts";
import { hasAddon, install } from "./install.ts";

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
