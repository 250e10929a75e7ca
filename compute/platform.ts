import { existsSync, readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { addonFile, wasmFile } from "./locations.ts";
import { BackendError, type Core, MAX_OPERANDS, MAX_SCALARS } from "./operations.ts";
import { WasmCore } from "./wasm.ts";

// How Node gets a core. A bundle for a browser takes platform.browser.ts instead.

/** The exports of core/addon.c. */
interface Addon {
  readonly instructions: string;
  run(operation: number, numbers: Float64Array, ...arrays: Float64Array[]): number | undefined;
  padding(array: Float64Array): number;
}

/** The addon works on the operands where they lie. */
function loadNative(file: string): Core {
  const addon: Addon = createRequire(import.meta.url)(file);
  const numbers = new Float64Array(MAX_SCALARS + 4 * MAX_OPERANDS);
  return {
    name: "native",
    instructions: addon.instructions,
    padding: addon.padding,
    run(operation, inputs, outputs, scalars) {
      for (let i = 0; i < scalars.length; i++) numbers[i] = scalars[i];
      let next = MAX_SCALARS;
      const arrays: Float64Array[] = [];
      for (const view of [...inputs, ...outputs]) {
        numbers[next++] = view.rows;
        numbers[next++] = view.cols;
        numbers[next++] = view.rowStride;
        numbers[next++] = view.colStride;
        arrays.push(view.data);
      }
      return addon.run(operation, numbers, ...arrays);
    },
  };
}

const FIX = "Run `npx gaussip build-addon`, which needs a C compiler.";

/** The addon, or the reason why there is none. */
function tryNative(): Core | string {
  const file = addonFile();
  if (!existsSync(file)) return "is not built";
  try {
    return loadNative(file);
  } catch (error) {
    return `does not load (${error instanceof Error ? error.message : error})`;
  }
}

const loadWasm = (): Core => new WasmCore(readFileSync(wasmFile));

export function loadCore(): { core: Core; advice?: string } {
  const forced = process.env.GAUSSIP_BACKEND;
  if (forced === "wasm") return { core: loadWasm() };
  if (forced && forced !== "native") {
    throw new BackendError(`GAUSSIP_BACKEND is ${JSON.stringify(forced)}. Set it to native or wasm, or unset it.`);
  }
  const native = tryNative();
  if (typeof native !== "string") return { core: native };
  if (forced) throw new BackendError(`GAUSSIP_BACKEND is native, but the addon ${native}. ${FIX}`);
  return { core: loadWasm(), advice: `Computing with WebAssembly, because the faster native addon ${native}. ${FIX}` };
}
