// Worker threads import this file alone, so it loads no parser.
import { readSync } from "node:fs";
import { assert, GaussipError } from "../../shared/errors.ts";

const SEGMENT_BYTES = 16 * 2 ** 20;

/** A function of the width alone, so that no result depends on which segments are in memory. */
export function segmentRowsFor(width: number): number {
  return 2 ** Math.max(0, Math.floor(Math.log2(SEGMENT_BYTES / (8 * Math.max(width, 1)))));
}

/** A file of segments. Threads share their process's descriptors. */
export interface CacheHandle {
  readonly descriptor: number;
  /** One shared cell, set to 1 before the descriptor is closed and its number is free to mean another file. */
  readonly closed: Int32Array;
}

/** Rows in memory, or the position of their first byte in the cache file. */
export type Segment = SharedArrayBuffer | number;

/**
 * A shard's complete rows, in file order and the data's own units. Plain data, which `postMessage` hands to worker
 * threads without copying a row. It is valid until the shard loads other columns or is closed.
 */
export interface LoadedRows {
  /** Unique to this load. */
  readonly key: string;
  readonly rows: number;
  readonly width: number;
  /** [width] How many of the rows left out lack a value in each column. */
  readonly missing: readonly number[];
  readonly leftOut: number;
  /** Rows in each segment but the last. */
  readonly segmentRows: number;
  readonly segments: readonly Segment[];
  readonly cache?: CacheHandle;
  /** What all threads together may keep of their findings about rows, out of the memory that rows do not get. */
  readonly spareBytes: number;
}

let threadBuffer = new Float64Array(0);

function readCached({ descriptor, closed }: CacheHandle, position: number, length: number): Float64Array {
  if (threadBuffer.length < length) threadBuffer = new Float64Array(length);
  let failure: unknown;
  try {
    for (let done = 0; done < 8 * length && Atomics.load(closed, 0) === 0; ) {
      const count = readSync(descriptor, threadBuffer, done, 8 * length - done, position + done);
      if (count === 0) throw new Error("it is cut short");
      done += count;
    }
  } catch (error) {
    failure = error;
  }
  assert(Atomics.load(closed, 0) === 0, "rows that are still loaded");
  if (failure instanceof Error) {
    throw new GaussipError("system", `Cannot read the cache of rows: ${failure.message}.`, { cause: failure });
  }
  return threadBuffer.subarray(0, length);
}

/**
 * Rows `start` to `end` of one segment: [end − start, width], not to be written to.
 * Rows from disk lie in a buffer that this thread's next call overwrites.
 */
export function readRows(loaded: LoadedRows, start: number, end: number): Float64Array {
  const { rows, width, segmentRows, segments, cache } = loaded;
  const index = Math.floor(start / segmentRows);
  assert(start >= 0 && start <= end && end <= Math.min(rows, (index + 1) * segmentRows), "rows within one segment");
  if (start === end || width === 0) return new Float64Array(0);
  const segment = segments[index];
  const [offset, length] = [8 * (start - index * segmentRows) * width, (end - start) * width];
  if (typeof segment !== "number") return new Float64Array(segment, offset, length);
  assert(cache, "a cache file for a segment on disk");
  return readCached(cache, segment + offset, length);
}
