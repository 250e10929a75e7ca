import { createRequire } from "node:module";
import { type Core, MAX_OPERANDS, MAX_SCALARS } from "./operations.ts";

/** The exports of core/addon.c. */
interface Addon {
  readonly instructions: string;
  run(operation: number, numbers: Float64Array, ...arrays: Float64Array[]): number | undefined;
  padding(array: Float64Array): number;
}

/** The addon works on the operands where they lie. */
export function loadNative(file: string): Core {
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
