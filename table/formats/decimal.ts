import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";

/** The exports of scanner/scanner.c. Positions are addresses in its memory, and 0 stands for none. */
interface Exports {
  readonly memory: { readonly buffer: ArrayBuffer; grow(pages: number): number };
  number(at: number, mark: number, out: number): number;
  lines(at: number, limit: number, layout: number, rows: number, most: number): number;
}

// TypeScript declares this global only along with the browser's.
declare const WebAssembly: {
  Module: new (bytes: Uint8Array) => object;
  Instance: new (module: object) => { exports: Exports };
};

const pageBytes = 65_536;
/** The scanner reads sixteen bytes at a time. */
const spareBytes = 16;
const leastOutputLength = 32_768;
const inNumbers = [...Buffer.from("0123456789+-eE")];

/** Lines whose cells are all plain numbers, or else unused. */
export interface NumericLines {
  /** By byte: whether a row of data may start with it. */
  readonly startsData: Uint8Array;
  readonly delimiter: number;
  /** Of a row of the output. */
  readonly width: number;
  /** A slot of −1 passes the column over. */
  readonly columns: readonly { readonly numberSlot: number; readonly mark: number }[];
}

/** Reads numbers such as -12.5e-3 from bytes, rounded just as `Number` rounds, without making strings. */
export class DecimalScanner {
  static #shared: DecimalScanner | undefined;
  static #isDenied = false;
  readonly #exports: Exports;
  /** After the module's own data come a position, the output, the layout and the text. */
  readonly #positionAt: number;
  #position = new Int32Array(0);
  #output = new Float64Array(0);
  #layoutAt = 0;
  #textAt = 0;
  #bytes: Buffer = Buffer.alloc(0);
  #layout: NumericLines | undefined;

  private constructor() {
    const folder = dirname(createRequire(import.meta.url).resolve("gaussip/package.json"));
    const module = new WebAssembly.Module(readFileSync(join(folder, "table", "formats", "scanner", "scanner.wasm")));
    this.#exports = new WebAssembly.Instance(module).exports;
    this.#positionAt = this.#exports.memory.buffer.byteLength;
  }

  /** This thread's scanner, if it can have one: WebAssembly reserves 10 GB of address space, which `ulimit -v` may deny. */
  static shared(): DecimalScanner | undefined {
    try {
      if (!DecimalScanner.#isDenied) DecimalScanner.#shared ??= new DecimalScanner();
    } catch (error) {
      if (!(error instanceof RangeError)) throw error;
      DecimalScanner.#isDenied = true;
    }
    return DecimalScanner.#shared;
  }

  /** Turns to `bytes` until the next call. Their content must be the same in every call. */
  over(bytes: Buffer, layout?: NumericLines): this {
    if (this.#bytes !== bytes || this.#layout !== layout) this.#load(bytes, layout);
    return this;
  }

  /**
   * Reads the number at `start` into out[index], with the byte `mark` as its decimal mark.
   * Returns the position after it, or −1 if there is no finite number.
   */
  scan(start: number, mark: number, out: Float64Array, index: number): number {
    const end = this.#exports.number(this.#textAt + start, mark, this.#positionAt + 8);
    if (end === 0) return this.#scanSlowly(start, mark, out, index);
    out[index] = this.#output[0];
    return end - this.#textAt;
  }

  /** Some of the layout's lines that start before `limit`, up to the first unusual one. `values` last until the next call. */
  scanLines(start: number, limit: number): { rows: number; values: Float64Array; end: number } {
    const width = this.#layout?.width;
    if (!width) throw new Error("The scanner has no layout of lines.");
    const most = Math.floor(this.#output.length / width);
    this.#position[0] = this.#textAt + start;
    const rows = this.#exports.lines(
      this.#positionAt,
      this.#textAt + limit,
      this.#layoutAt,
      this.#positionAt + 8,
      most,
    );
    return { rows, values: this.#output.subarray(0, rows * width), end: this.#position[0] - this.#textAt };
  }

  #load(bytes: Buffer, layout: NumericLines | undefined): void {
    const { memory } = this.#exports;
    const { startsData = new Uint8Array(256), delimiter = 0, width = 0, columns = [] } = layout ?? {};
    const words = [delimiter, width, columns.length, ...columns.flatMap(({ numberSlot, mark }) => [numberSlot, mark])];
    const outputLength = Math.max(leastOutputLength, width);
    this.#layoutAt = this.#positionAt + 8 + 8 * outputLength;
    this.#textAt = this.#layoutAt + startsData.length + 4 * words.length;
    const lacking = this.#textAt + bytes.length + spareBytes - memory.buffer.byteLength;
    if (lacking > 0) memory.grow(Math.ceil(lacking / pageBytes));

    const { buffer } = memory;
    this.#position = new Int32Array(buffer, this.#positionAt, 1);
    this.#output = new Float64Array(buffer, this.#positionAt + 8, outputLength);
    new Uint8Array(buffer, this.#layoutAt).set(startsData);
    new Int32Array(buffer, this.#layoutAt + startsData.length, words.length).set(words);
    new Uint8Array(buffer, this.#textAt, bytes.length + spareBytes).fill(0, bytes.length).set(bytes);
    [this.#bytes, this.#layout] = [bytes, layout];
  }

  #scanSlowly(start: number, mark: number, out: Float64Array, index: number): number {
    const bytes = this.#bytes;
    let end = start;
    while (bytes[end] === mark || inNumbers.includes(bytes[end])) end++;
    if (end === start) return -1;
    out[index] = Number(bytes.toString("latin1", start, end).replace(",", "."));
    return Number.isFinite(out[index]) ? end : -1;
  }
}
