import { alignedArray } from "./backend.ts";

// Sizes count doubles.
export const CACHE_LINE = 8;
const SMALLEST_SLAB = 2 ** 20;
const MOST_KEPT = 2 ** 25;

/** A stack of slabs, one stack in each thread. `used` doubles of slab `top` are taken, and all slabs before it. */
const slabs: Float64Array[] = [];
let top = 0;
let used = 0;
let depth = 0;

/** Uninitialized memory that lasts as long as the enclosing `withTemporaries`; outside of one, an ordinary array. */
export function takeTemporary(length: number): Float64Array {
  if (depth === 0) return new Float64Array(length);
  if (used > 0 && used + length > slabs[top].length) {
    top++;
    used = 0;
  }
  if (top === slabs.length || slabs[top].length < length) slabs[top] = alignedArray(Math.max(length, SMALLEST_SLAB));
  const start = used;
  used += CACHE_LINE * Math.ceil(length / CACHE_LINE);
  return slabs[top].subarray(start, start + length);
}

/** `count` uninitialized arrays of one length, valid until the enclosing `withTemporaries` returns. */
export function temporaryVectors(count: number, length: number): Float64Array[] {
  const vectors: Float64Array[] = [];
  while (vectors.length < count) vectors.push(takeTemporary(length));
  return vectors;
}

/** One large computation should not hold its memory for the rest of the thread's life. */
function releaseExcess(): void {
  let kept = 0;
  for (let i = 0; i < slabs.length; i++) {
    kept += slabs[i].length;
    if (kept > MOST_KEPT) slabs.length = i;
  }
}

/** Runs synchronous work, then takes back the temporaries that it made. Calls nest. */
export function withTemporaries<T>(work: () => T): T {
  const outerTop = top;
  const outerUsed = used;
  depth++;
  try {
    return work();
  } finally {
    top = outerTop;
    used = outerUsed;
    if (--depth === 0) releaseExcess();
  }
}
