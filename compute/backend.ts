import { existsSync } from "node:fs";
import { addonFile } from "./locations.ts";
import { loadNative } from "./native.ts";
import { BackendError, type Core, OPERATIONS, type View } from "./operations.ts";
import { loadWasm } from "./wasm.ts";

export interface Backend {
  readonly name: "native" | "wasm";
  /** avx512, avx2, sse2, neon, generic or simd128. */
  readonly instructions: string;
  /** How to get the addon, when WebAssembly serves only because it is missing. */
  readonly advice?: string;
}

interface Choice {
  readonly core: Core;
  readonly advice?: string;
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

function choose(forced: string | undefined): Choice {
  if (forced === "wasm") return { core: loadWasm() };
  if (forced && forced !== "native") {
    throw new BackendError(`GAUSSIP_BACKEND is ${JSON.stringify(forced)}. Set it to native or wasm, or unset it.`);
  }
  const native = tryNative();
  if (typeof native !== "string") return { core: native };
  if (forced) throw new BackendError(`GAUSSIP_BACKEND is native, but the addon ${native}. ${FIX}`);
  return { core: loadWasm(), advice: `Computing with WebAssembly, because the faster native addon ${native}. ${FIX}` };
}

let chosen: Choice | undefined;

/** Made at first use, once in each thread. */
function choice(): Choice {
  chosen ??= choose(process.env.GAUSSIP_BACKEND);
  return chosen;
}

export function backend(): Backend {
  const { core, advice } = choice();
  return { name: core.name, instructions: core.instructions, ...(advice && { advice }) };
}

/** An array of zeros that starts on a cache line where the back end gains by it. */
export function alignedArray(length: number): Float64Array {
  const array = new Float64Array(length + 7);
  const start = choice().core.padding(array);
  return array.subarray(start, start + length);
}

/** Runs an operation of the core. An operand that is both read and written counts as an output. */
export function run(
  name: (typeof OPERATIONS)[number],
  inputs: View[],
  outputs: View[],
  scalars: number[] = [],
): number {
  const result = choice().core.run(OPERATIONS.indexOf(name), inputs, outputs, scalars);
  if (result !== undefined) return result;
  const shapes = [...inputs, ...outputs].map(({ rows, cols }) => `[${rows}, ${cols}]`);
  throw new RangeError(`${name} cannot take operands of the shapes ${shapes.join(", ")}.`);
}
