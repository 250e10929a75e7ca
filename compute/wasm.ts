import { BackendError, type Core, type View } from "./operations.ts";

/** The exports of core/wasm.c. Addresses are in bytes. */
interface Exports {
  readonly memory: { readonly buffer: ArrayBuffer; grow(pages: number): number };
  operands(): number;
  scalars(): number;
  fits(operation: number, count: number): number;
  run(operation: number): number;
}

// TypeScript declares this global only along with the browser's.
declare const WebAssembly: {
  Module: new (bytes: Uint8Array) => object;
  Instance: new (module: object) => { exports: Exports };
};

const PAGE_BYTES = 65_536;
/** Shorter lines are quicker to copy in a loop than through a subarray. */
const LONG_LINE = 32;

/** A compact copy of a view in linear memory, row-major or column-major as the view itself is. */
interface Copy {
  readonly view: View;
  /** In doubles. */
  readonly start: number;
  readonly byColumns: boolean;
}

function sameEntries(a: View, b: View): boolean {
  const sameLayout =
    a.rows === b.rows && a.cols === b.cols && a.rowStride === b.rowStride && a.colStride === b.colStride;
  return sameLayout && a.data.buffer === b.data.buffer && a.data.byteOffset === b.data.byteOffset;
}

function transposed({ data, rows, cols, rowStride, colStride }: View): View {
  return { data, rows: cols, cols: rows, rowStride: colStride, colStride: rowStride };
}

/** Equal views share a copy, so that an operation in place stays in place; so do the two sides of aᵀa. */
function layOut(views: View[], start: number): { copies: Copy[]; end: number } {
  const copies: Copy[] = [];
  let end = start;
  for (const view of views) {
    const same = copies.find((copy) => sameEntries(copy.view, view));
    const mirrored = copies.find((copy) => sameEntries(copy.view, transposed(view)));
    if (same) copies.push(same);
    else if (mirrored) copies.push({ view, start: mirrored.start, byColumns: !mirrored.byColumns });
    else {
      copies.push({ view, start: end, byColumns: view.rowStride < view.colStride });
      end += 8 * Math.ceil((view.rows * view.cols) / 8);
    }
  }
  return { copies, end };
}

function transfer({ view, start, byColumns }: Copy, heap: Float64Array, direction: "in" | "out"): void {
  const { data, rows, cols, rowStride, colStride } = byColumns ? transposed(view) : view;
  const [lines, length] = rowStride === cols * colStride ? [1, rows * cols] : [rows, cols];
  for (let line = 0; line < lines; line++) {
    const outer = line * rowStride;
    const inner = start + line * length;
    if (colStride === 1 && length >= LONG_LINE) {
      if (direction === "in") heap.set(data.subarray(outer, outer + length), inner);
      else data.set(heap.subarray(inner, inner + length), outer);
    } else if (direction === "in") {
      for (let j = 0; j < length; j++) heap[inner + j] = data[outer + j * colStride];
    } else {
      for (let j = 0; j < length; j++) data[outer + j * colStride] = heap[inner + j];
    }
  }
}

/** WebAssembly sees only its own memory, so operands are copied in and results out. */
export class WasmCore implements Core {
  readonly name = "wasm";
  readonly instructions = "simd128";
  readonly #exports: Exports;
  #heap: Float64Array;
  #words: Uint32Array;
  /** The module's own data fills its initial memory. */
  readonly #firstFree: number;

  constructor(module: Uint8Array) {
    this.#exports = new WebAssembly.Instance(new WebAssembly.Module(module)).exports;
    this.#heap = new Float64Array(this.#exports.memory.buffer);
    this.#words = new Uint32Array(this.#exports.memory.buffer);
    this.#firstFree = this.#heap.length;
  }

  padding(): number {
    return 0;
  }

  run(operation: number, inputs: View[], outputs: View[], scalars: number[]): number | undefined {
    const { copies, end } = layOut([...inputs, ...outputs], this.#firstFree);
    this.#describe(copies);
    if (!this.#exports.fits(operation, copies.length)) return undefined;
    this.#reserve(8 * end);
    this.#heap.set(scalars, this.#exports.scalars() / 8);
    const isFirst = (copy: Copy, i: number, all: Copy[]) => all.findIndex(({ start }) => start === copy.start) === i;
    const filled = ({ view }: Copy) => view.rows * view.cols > 0;
    for (const copy of copies.filter(filled).filter(isFirst)) transfer(copy, this.#heap, "in");
    const result = this.#exports.run(operation);
    for (const copy of copies.slice(inputs.length).filter(filled).filter(isFirst)) transfer(copy, this.#heap, "out");
    return result;
  }

  /** Writes the five words of each `Matrix` of core/core.h. */
  #describe(copies: Copy[]): void {
    const first = this.#exports.operands() / 4;
    copies.forEach(({ view: { rows, cols }, start, byColumns }, i) => {
      this.#words.set([8 * start, rows, cols, byColumns ? 1 : cols, byColumns ? rows : 1], first + 5 * i);
    });
  }

  #reserve(bytes: number): void {
    const { memory } = this.#exports;
    if (bytes <= this.#heap.byteLength) return;
    try {
      memory.grow(Math.ceil((bytes - this.#heap.byteLength) / PAGE_BYTES));
    } catch (cause) {
      const need = `An operation needs ${(bytes / 2 ** 30).toFixed(1)} GiB, which WebAssembly could not get (its limit is 4)`;
      throw new BackendError(`${need}. Use smaller matrices, or run \`npx gaussip build-addon\`.`, { cause });
    }
    this.#heap = new Float64Array(memory.buffer);
    this.#words = new Uint32Array(memory.buffer);
  }
}
