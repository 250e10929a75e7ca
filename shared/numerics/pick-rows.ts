import { Matrix } from "../../compute/index.ts";

/** Copies the chosen rows of a matrix whose rows are contiguous. */
export function pickRows(matrix: Matrix, rows: ArrayLike<number>, into = Matrix.temporary(rows.length, matrix.cols)) {
  for (let i = 0; i < rows.length; i++) into.row(i).set(matrix.row(rows[i]));
  return into;
}
