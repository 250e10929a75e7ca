import { randomUUID } from "node:crypto";
import type { Batch } from "../../table/index.ts";
import { type LoadedRows, type Segment, segmentRowsFor } from "./loaded-rows.ts";
import type { Storage } from "./storage.ts";

/** Gathers one shard's complete rows into segments, and counts the others. */
export class RowWriter {
  private readonly storage: Storage;
  private readonly width: number;
  /** Values in a full segment. */
  private readonly segmentLength: number;
  private readonly segments: Segment[] = [];
  private readonly missing: number[];
  private rows = 0;
  private leftOut = 0;
  /** Values that wait for `flush`, and values that are in segments. */
  private pending = new Float64Array(0);
  private pendingLength = 0;
  private storedLength = 0;

  constructor(storage: Storage, width: number) {
    this.storage = storage;
    this.width = width;
    this.segmentLength = segmentRowsFor(width) * width;
    this.missing = new Array(width).fill(0);
  }

  /** Takes the row at `offset`, unless a value in it is missing. */
  add(values: Float64Array, offset: number): void {
    const { width, pendingLength } = this;
    if (pendingLength + width > this.pending.length) {
      const larger = new Float64Array(2 * (pendingLength + width));
      larger.set(this.pending);
      this.pending = larger;
    }
    const { pending } = this;
    let complete = true;
    for (let column = 0; column < width; column++) {
      const value = values[offset + column];
      pending[pendingLength + column] = value;
      if (Number.isNaN(value)) {
        this.missing[column]++;
        complete = false;
      }
    }
    if (complete) {
      this.pendingLength += width;
      this.rows++;
    } else {
      this.leftOut++;
    }
  }

  /** Counts a row that belongs to no shard. */
  leaveOut(): void {
    this.leftOut++;
  }

  /** Stores the rows that `add` took. */
  async flush(): Promise<void> {
    await this.store(this.pending.subarray(0, this.pendingLength));
    this.pendingLength = 0;
  }

  /** Takes and stores all the rows of a batch. Most batches have no gap, and go to their segment as they are. */
  async addBatch({ rows, values }: Batch): Promise<void> {
    if (values.includes(Number.NaN)) {
      for (let row = 0; row < rows; row++) this.add(values, row * this.width);
      return this.flush();
    }
    this.rows += rows;
    return this.store(values);
  }

  finish(): LoadedRows {
    const { rows, width, missing, leftOut, segments } = this;
    const segmentRows = segmentRowsFor(width);
    const { cache, budget } = this.storage;
    return { key: randomUUID(), rows, width, missing, leftOut, segmentRows, segments, cache, spareBytes: budget / 4 };
  }

  private async store(values: Float64Array): Promise<void> {
    for (let done = 0; done < values.length; ) {
      const used = this.storedLength % this.segmentLength;
      const piece = values.subarray(done, done + this.segmentLength - used);
      if (used === 0) this.segments.push(new SharedArrayBuffer(0));
      const segment = await this.makeRoom(used + piece.length);
      if (typeof segment === "number") await this.storage.write(piece, segment + 8 * used);
      // Into shared memory, `set` copies word by word.
      else Buffer.from(piece.buffer, piece.byteOffset, piece.byteLength).copy(Buffer.from(segment), 8 * used);
      done += piece.length;
      this.storedLength += piece.length;
    }
  }

  /** Makes the last segment hold `length` values. The first one grows by steps, since most shards are small. */
  private async makeRoom(length: number): Promise<Segment> {
    const last = this.segments.length - 1;
    const segment = this.segments[last];
    if (typeof segment === "number" || segment.byteLength >= 8 * length) return segment;
    const fullBytes = 8 * this.segmentLength;
    const bytes = last === 0 ? Math.min(fullBytes, 8 * 2 * length) : fullBytes;
    this.segments[last] = this.storage.grow(segment, bytes) ?? (await this.storage.spill(segment, fullBytes));
    return this.segments[last];
  }
}
