import { OPERATIONS, type View } from "./operations.ts";
import { loadCore } from "./platform.ts";

export interface Backend {
  readonly name: "native" | "wasm";
  /** avx512, avx2, sse2, neon, generic or simd128. */
  readonly instructions: string;
  /** How to get the addon, when WebAssembly serves only because it is missing. */
  readonly advice?: string;
}

let chosen: ReturnType<typeof loadCore> | undefined;

/** Made at first use, once in each thread. */
function choice() {
  chosen ??= loadCore();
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
