import { Matrix } from "../compute/index.ts";
import { compactBlocks } from "./blocks.ts";
import { type Cells, encodeInputs, encodeTile, type Tile } from "./encoding.ts";
import { coordinateScales, dimension, type Frame } from "./frame.ts";
import { indices } from "./vectors.ts";

/** A shard's complete rows, in segments that each fit in memory. */
export interface StoredRows {
  readonly shard: string;
  readonly rows: number;
  readonly width: number;
  readonly segmentRows: number;
  /** Per column, the rows left out for lack of a value there. */
  readonly missing: readonly number[];
  /** Rows [start, end) of one segment, row-major, valid until the next call. */
  read(start: number, end: number): Float64Array;
}

/** One thread's share of a shard. The parts' answers add up to the shard's. */
export interface Part {
  readonly index: number;
  readonly count: number;
}

/** Which columns a query reads, and which share of the rows. */
export interface Scope {
  readonly frame: Frame;
  readonly fraction: number;
  readonly phase?: number | undefined;
}

const goldenRatio = (Math.sqrt(5) - 1) / 2;

/** The rows that one thread covers for one query, a tile at a time. A tile is valid until the next is drawn. */
export class Rows {
  readonly #stored: StoredRows;
  readonly #frame: Frame;
  readonly #fraction: number;
  readonly #phase: number;
  readonly #start: number;
  readonly #end: number;
  readonly shard: string;
  /** The shard's counts go to its first part alone. */
  readonly missing: readonly number[];

  constructor(stored: StoredRows, part: Part, { frame, fraction, phase = 0 }: Scope) {
    this.#stored = stored;
    this.shard = stored.shard;
    this.#frame = frame;
    this.#fraction = fraction;
    this.#phase = phase;
    this.#start = Math.floor((stored.rows * part.index) / part.count);
    this.#end = Math.floor((stored.rows * (part.index + 1)) / part.count);
    this.missing = stored.missing.map((count) => (part.index === 0 ? count : 0));
  }

  /** Runs of at most `height` rows, in stored order. */
  *tiles(height: number): Generator<Tile> {
    const buffer = Matrix.zeros(Math.min(height, this.#stored.rows), dimension(this.#frame));
    for (const [segmentStart, segmentEnd] of this.#segments()) {
      const [cells, chosen] = this.#read(Math.max(segmentStart, this.#start), Math.min(segmentEnd, this.#end));
      for (let i = 0; i < chosen.length; i += height) yield this.#tile(cells, chosen.subarray(i, i + height), buffer);
    }
  }

  /** Compact blocks of at most `size` rows. They depend on the shard alone, not on how it is cut into parts. */
  *blocks(size: number): Generator<Tile> {
    const buffer = Matrix.zeros(Math.min(size, this.#stored.rows), dimension(this.#frame));
    for (const [start, end] of this.#segments()) {
      const [cells, chosen] = this.#read(start, end);
      const blocks = compactBlocks(encodeInputs(this.#frame, cells, chosen), coordinateScales(this.#frame), size);
      for (const [index, block] of blocks.entries()) {
        const position = start + Math.floor(((end - start) * index) / blocks.length);
        if (position < this.#start || position >= this.#end) continue;
        const members = block.map((row) => chosen[row]);
        yield this.#tile(cells, members, buffer);
      }
    }
  }

  /** The segments that this part overlaps. */
  *#segments(): Generator<[start: number, end: number]> {
    const { rows, segmentRows } = this.#stored;
    if (this.#start === this.#end) return;
    for (let start = this.#start - (this.#start % segmentRows); start < this.#end; start += segmentRows) {
      yield [start, Math.min(start + segmentRows, rows)];
    }
  }

  /** Samples by the golden-ratio sequence: even along the file, blind to its periods, and nested as they grow. */
  #read(start: number, end: number): [Cells, chosen: Int32Array] {
    const cells = { values: this.#stored.read(start, end), width: this.#stored.width };
    const chosen = indices(0, end - start);
    if (this.#fraction === 1) return [cells, chosen];
    let count = 0;
    for (let row = start; row < end; row++) {
      const turns = row * goldenRatio + this.#phase;
      if (turns - Math.floor(turns) < this.#fraction) chosen[count++] = row - start;
    }
    return [cells, chosen.subarray(0, count)];
  }

  #tile(cells: Cells, chosen: Int32Array, buffer: Matrix): Tile {
    return encodeTile(this.#frame, cells, chosen, buffer.block(0, 0, chosen.length, buffer.cols));
  }
}
