import { Matrix } from "../compute/index.ts";
import { cached } from "./caches.ts";
import { type Cells, columnOf, encodeInputs, encodeTile, rowsOf, type Tile } from "./encoding.ts";
import { coordinateScales, dimension, type Frame, inputColumns } from "./frame.ts";
import type { Holdout } from "./holdout.ts";
import { inputsHeldBy, isHeldOut, patchNumber } from "./holdout.ts";
import { compactBlocks } from "./numerics/blocks.ts";
import { concatenate, indices } from "./numerics/vectors.ts";

/** A shard's complete rows, in segments that each fit in memory. */
export interface StoredRows {
  readonly shard: string;
  /** Names this very content, where the store can, so that what is found out about it may be kept. */
  readonly key?: string;
  /** How much this thread may keep so. */
  readonly spareBytes?: number;
  readonly rows: number;
  readonly width: number;
  readonly segmentRows: number;
  /** Per column, the rows left out for lack of a value there. */
  readonly missing: readonly number[];
  /** How many those rows are, where the store counts them. */
  readonly leftOut?: number;
  /** Some rows are left out after all. Their last cell is NaN. */
  readonly hasGaps?: boolean;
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
  /** The rows that the frame holds out, in place of the others. */
  readonly heldOut?: boolean;
}

/** The rows in scope of one stored segment, numbered from 0. Blocks and neighbors stay within it. */
export interface Segment {
  readonly key: string | undefined;
  readonly spareBytes: number;
  readonly count: number;
  /** Which of so many things, that cover the segment evenly, fall to this part. */
  share(things: number): [start: number, end: number];
  /** [count, D] */
  inputs(): Matrix;
  tile(rows: Int32Array): Tile;
  /** Each target as the table has it. */
  targets(rows: Int32Array): Float64Array[];
}

const goldenRatio = (Math.sqrt(5) - 1) / 2;

/** A sample this thin and this small is gathered once, since finding its rows costs more than summing them. */
const gathered = { mostFraction: 1 / 16, mostBytes: 16 * 2 ** 20 };

/** The rows that one thread covers for one query, a tile at a time. A tile is valid until the next is drawn. */
export class Rows {
  readonly #stored: StoredRows;
  readonly #scope: Scope;
  readonly #start: number;
  readonly #end: number;
  readonly shard: string;
  readonly part: Part;
  /** The shard's counts go to its first part alone. */
  readonly missing: readonly number[];

  constructor(stored: StoredRows, part: Part, scope: Scope) {
    this.#stored = stored;
    this.#scope = scope;
    this.shard = stored.shard;
    this.part = part;
    this.#start = Math.floor((stored.rows * part.index) / part.count);
    this.#end = Math.floor((stored.rows * (part.index + 1)) / part.count);
    this.missing = stored.missing.map((count) => (part.index === 0 ? count : 0));
  }

  /** All parts together. */
  whole(): Rows {
    return new Rows(this.#stored, { index: 0, count: 1 }, this.#scope);
  }

  /** As another frame of the same columns reads them. */
  under(frame: Frame): Rows {
    return new Rows(this.#stored, this.part, { ...this.#scope, frame });
  }

  heldOut(): Rows {
    return new Rows(this.#stored, this.part, { ...this.#scope, heldOut: true });
  }

  /** The shard's rows that no query covers. They too go to its first part alone. */
  leftOut(): number {
    const { rows, leftOut = 0, hasGaps } = this.#stored;
    if (this.part.index > 0) return 0;
    return leftOut + (hasGaps ? rows - this.whole().count() - this.whole().heldOut().count() : 0);
  }

  /** In this part, by a pass over it. */
  count(): number {
    let count = 0;
    for (const [, chosen] of this.runs()) count += chosen.length;
    return count;
  }

  /** Runs of at most `height` rows, in stored order. */
  *tiles(height: number): Generator<Tile> {
    const { frame } = this.#scope;
    const buffer = Matrix.zeros(Math.min(height, this.#stored.rows), dimension(frame));
    for (const [cells, chosen] of this.#isGathered() ? [this.#sample()] : this.runs()) {
      for (let i = 0; i < chosen.length; i += height) {
        const run = chosen.subarray(i, i + height);
        yield encodeTile(frame, cells, run, buffer.block(0, 0, run.length, buffer.cols));
      }
    }
  }

  /** Compact blocks of at most `size` rows. They depend on the shard alone, not on how it is cut into parts. */
  *blocks(size: number): Generator<Tile> {
    for (const segment of this.segments()) {
      const blocks = compactBlocks(segment.inputs(), coordinateScales(this.#scope.frame), size);
      for (const block of blocks.slice(...segment.share(blocks.length))) yield segment.tile(block);
    }
  }

  /** Each segment that this part overlaps, in whole. It is valid until the shard is next read. */
  *segments(): Generator<Segment> {
    const { frame } = this.#scope;
    for (const [start, end] of this.#ranges()) {
      const [cells, chosen] = this.#read(start, end);
      const stored = (rows: Int32Array) => rows.map((row) => chosen[row]);
      const cut = (row: number, things: number) =>
        Math.ceil((things * (Math.min(end, Math.max(start, row)) - start)) / (end - start));
      yield {
        key: this.#stored.key && JSON.stringify([this.#stored.key, start, this.#scope]),
        spareBytes: this.#stored.spareBytes ?? 0,
        count: chosen.length,
        share: (things) => [cut(this.#start, things), cut(this.#end, things)],
        inputs: () => encodeInputs(frame, cells, chosen),
        tile: (rows) => encodeTile(frame, cells, stored(rows)),
        targets: (rows) =>
          frame.targets.map((_, q, { length }) => columnOf(cells, cells.width - length + q, stored(rows))),
      };
    }
  }

  /** This part's rows in scope, a segment at a time. */
  *runs(): Generator<[Cells, chosen: Int32Array]> {
    for (const [start, end] of this.#ranges()) yield this.#read(Math.max(start, this.#start), Math.min(end, this.#end));
  }

  #isGathered(): boolean {
    const { fraction } = this.#scope;
    const bytes = 8 * this.#stored.width * fraction * (this.#end - this.#start);
    return fraction <= gathered.mostFraction && bytes <= gathered.mostBytes;
  }

  /** A copy of this part's rows in scope. A minibatch, which has a phase, is not asked for again. */
  #sample(): [Cells, chosen: Int32Array] {
    const { key, width, spareBytes = 0 } = this.#stored;
    const keeping = { key: this.#scope.phase === undefined ? key : undefined, spareBytes };
    const { values } = cached(keeping, ["sample", this.#start, this.#end, this.#scope], () => {
      const values = concatenate(Array.from(this.runs(), ([cells, chosen]) => rowsOf(cells, chosen)));
      return { values, bytes: values.byteLength };
    });
    return [{ values, width }, indices(0, values.length / width)];
  }

  *#ranges(): Generator<[start: number, end: number]> {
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
    const { frame, fraction, phase = 0, heldOut = false } = this.#scope;
    const { holdout } = frame;
    const { hasGaps } = this.#stored;
    if (fraction === 1 && !holdout && !heldOut && !hasGaps) return [cells, chosen];
    const keys = holdout && holdoutKeys(frame, holdout, cells, chosen);
    let count = 0;
    for (let row = start; row < end; row++) {
      if ((!!holdout && isHeldOut(holdout, keys?.[row - start] ?? row)) !== heldOut) continue;
      if (hasGaps && Number.isNaN(cells.values[(row - start + 1) * cells.width - 1])) continue;
      const turns = row * goldenRatio + phase;
      if (turns - Math.floor(turns) < fraction) chosen[count++] = row - start;
    }
    return [cells, chosen.subarray(0, count)];
  }
}

/** What decides each row's side, where that is not its number. */
function holdoutKeys(frame: Frame, holdout: Holdout, cells: Cells, rows: Int32Array): Float64Array | undefined {
  if (holdout.by !== undefined) return columnOf(cells, cells.width - frame.targets.length - 1, rows);
  const place = (column: string) => inputColumns(frame).findIndex(({ name }) => name === column);
  const [x, y] = inputsHeldBy(holdout).map((column) => columnOf(cells, place(column), rows));
  if (!("patches" in holdout)) return x;
  const [across, up] = holdout.patches;
  return x.map((value, i) => patchNumber([value / across.width, y[i] / up.width]));
}
