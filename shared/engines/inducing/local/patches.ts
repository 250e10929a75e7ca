import { Matrix, type Sets, triangleLength } from "../../../../compute/index.ts";

/** Some rows and all their neighbors, so that features are computed once for the many sets that share a row. */
export interface Patch {
  /** The rows that have a set, and then those that are only neighbors. */
  readonly rows: Int32Array;
  /** By place in `rows`. Set i ends in its own row, i. */
  readonly sets: Sets;
}

export interface Search {
  /** The rows that need a set, close ones together. */
  readonly own: Int32Array;
  /** Above every row's number. */
  readonly rowCount: number;
  readonly neighbors: number;
  /** The columns that each of a patch's rows will take up. */
  readonly width: number;
  /** Bounds a patch's matrices. A larger patch shares more of its rows' features between sets. */
  readonly mostEntries?: number;
  /** Writes a row's neighbors to `out`, and −1 where there are too few. */
  find(row: number, out: Int32Array): void;
}

const mostPatchRows = 4096;

export function* findPatches(search: Search): Generator<Patch> {
  const { own, rowCount, neighbors, width, mostEntries = 2 ** 20, find } = search;
  const size = neighbors + 1;
  const mostRows = Math.max(4 * size, Math.min(mostPatchRows, Math.floor(mostEntries / width)));
  const members = new Int32Array(Math.min(mostRows, own.length) * size);
  const places = new Int32Array(rowCount).fill(-1);
  for (let start = 0, count = 0; start < own.length; start += count) {
    const seen: number[] = [];
    for (count = 0; start + count < own.length && seen.length + size <= mostRows; count++) {
      const set = members.subarray(count * size, (count + 1) * size);
      set[neighbors] = own[start + count];
      find(set[neighbors], set.subarray(0, neighbors));
      for (const row of set) if (row >= 0 && places[row] < 0) places[row] = seen.push(row);
    }
    yield numberFromZero(own.subarray(start, start + count), seen, members.slice(0, count * size), places);
  }
}

/** Leaves every entry of `places` at −1. */
function numberFromZero(own: Int32Array, seen: readonly number[], members: Int32Array, places: Int32Array): Patch {
  const rows = new Int32Array(seen.length);
  let next = 0;
  for (const row of seen) places[row] = -1;
  for (const list of [own, seen]) {
    for (const row of list) {
      if (places[row] >= 0) continue;
      rows[next] = row;
      places[row] = next++;
    }
  }
  for (let i = 0; i < members.length; i++) if (members[i] >= 0) members[i] = places[members[i]];
  for (const row of seen) places[row] = -1;
  return { rows, sets: { count: own.length, size: members.length / own.length, members } };
}

/** Runs of sets whose triangles stay in cache, each with the place of its first. */
export function* runsOf({ count, size, members }: Sets): Generator<[first: number, run: Sets]> {
  const most = Math.max(32, Math.floor(2 ** 15 / triangleLength(size)));
  for (let first = 0; first < count; first += most) {
    const end = Math.min(count, first + most);
    yield [first, { count: end - first, size, members: members.subarray(first * size, end * size) }];
  }
}

export const trianglesFor = ({ count, size }: Sets): Matrix => Matrix.temporary(count, triangleLength(size));
