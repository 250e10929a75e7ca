import { Matrix } from "../../compute/index.ts";
import { indices } from "./vectors.ts";

/** Deals the rows of x to ⌈n / size⌉ compact blocks of near-equal size, by cutting across the widest axis. */
export function compactBlocks(x: Matrix, scales: readonly number[], size: number): Int32Array[] {
  const split = (rows: Int32Array, blocks: number): Int32Array[] => {
    if (blocks <= 1) return blocks === 1 ? [rows] : [];
    const leftBlocks = blocks >> 1;
    const cut = Math.ceil((rows.length * leftBlocks) / blocks);
    if (x.cols > 0) partitionAt(rows, cut, x, widestAxis(x, rows, scales));
    return [...split(rows.subarray(0, cut), leftBlocks), ...split(rows.subarray(cut), blocks - leftBlocks)];
  };
  return split(indices(0, x.rows), Math.ceil(x.rows / size));
}

export function widestAxis(x: Matrix, rows: Int32Array, scales: readonly number[]): number {
  const spreads = scales.map((scale, axis) => rangeOf(x, rows, axis) / scale);
  return spreads.indexOf(Math.max(...spreads));
}

function rangeOf({ data, rowStride, colStride }: Matrix, rows: Int32Array, axis: number): number {
  let low = Infinity;
  let high = -Infinity;
  for (let i = 0; i < rows.length; i++) {
    const value = data[rows[i] * rowStride + axis * colStride];
    if (value < low) low = value;
    if (value > high) high = value;
  }
  return high - low;
}

/** Hoare's selection: afterwards no row before `cut` lies beyond any row from `cut` on. */
export function partitionAt(rows: Int32Array, cut: number, x: Matrix, axis: number): void {
  let low = 0;
  let high = rows.length - 1;
  while (low < high) {
    const pivot = x.get(rows[cut], axis);
    let i = low;
    let j = high;
    while (i <= j) {
      while (x.get(rows[i], axis) < pivot) i++;
      while (x.get(rows[j], axis) > pivot) j--;
      if (i > j) break;
      const row = rows[i];
      rows[i++] = rows[j];
      rows[j--] = row;
    }
    if (j < cut) low = i;
    if (cut < i) high = j;
  }
}

/** Copies the chosen rows of a matrix whose rows are contiguous. */
export function pickRows(matrix: Matrix, rows: ArrayLike<number>, into = Matrix.temporary(rows.length, matrix.cols)) {
  for (let i = 0; i < rows.length; i++) into.row(i).set(matrix.row(rows[i]));
  return into;
}
