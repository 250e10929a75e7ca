import { fractionRead, rowsWorthAPart } from "../shared/queries/index.ts";
import type { Query } from "../shared/queries/kind.ts";
import type { Part } from "../shared/rows.ts";

// How a shard is cut among threads. A cut never depends on timing, so a sum is the same wherever it is taken.

/** Fewer rows than this do not repay a second thread's O(M³) preparation. */
const leastRowsPerThread = 1024;
const leastRowsPerPart = 4096;
const mostHalvings = 3;

const equalParts = (count: number): Part[] => Array.from({ length: count }, (_, index) => ({ index, count }));

const countWithin = (most: number, wanted: number): number => Math.max(1, Math.min(most, Math.floor(wanted)));

/** The same on any number of threads. Its parts are large, since one thread may have to prepare them all. */
export const fixedParts = (query: Query, shardRows: number): Part[] =>
  equalParts(countWithin(32, (shardRows * fractionRead(query)) / leastRowsPerPart));

/** A part for each thread, and then smaller and smaller ones, so that threads of unequal speed finish together. */
export function taperedParts(query: Query, shardRows: number, threads: number): Part[] {
  const rows = shardRows * fractionRead(query);
  let parts = equalParts(countWithin(threads, rows / leastRowsPerThread));
  for (let halving = 1; halving <= mostHalvings && threads > 1; halving++) {
    if (rows / (threads * 2 ** halving) < Math.max(leastRowsPerPart, rowsWorthAPart(query))) break;
    parts = [...parts.slice(0, -threads), ...parts.slice(-threads).flatMap(halves)];
  }
  return parts;
}

const halves = ({ index, count }: Part): Part[] =>
  [0, 1].map((half) => ({ index: 2 * index + half, count: 2 * count }));
