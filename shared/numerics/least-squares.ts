import { dot, Matrix } from "../../compute/index.ts";

export interface Regression {
  /** One for each column asked for. It is 0 for a column that was passed over. */
  readonly coefficients: Float64Array;
  /** The fitted values' sum of squares. */
  readonly explained: number;
  readonly rank: number;
}

/**
 * Least squares on some columns of X, from XᵀX and Xᵀy. A column is passed over if those before it leave less than
 * `tolerance` of its sum of squares, or if it is all but zero beside the others.
 */
export function regress(
  gram: Matrix,
  products: ArrayLike<number>,
  columns: readonly number[],
  tolerance = 1e-8,
): Regression {
  const negligible = 1e-10 * Math.max(0, ...columns.map((column) => gram.get(column, column)));
  const lower = Matrix.zeros(columns.length, columns.length);
  const whitened = new Float64Array(columns.length);
  const kept: number[] = [];
  for (const [place, column] of columns.entries()) {
    const rank = kept.length;
    const row = lower.row(rank).fill(0);
    for (let j = 0; j < rank; j++)
      row[j] = (gram.get(column, columns[kept[j]]) - dot(row, lower.row(j))) / lower.get(j, j);
    const pivot = gram.get(column, column) - dot(row, row);
    if (!(pivot > Math.max(negligible, tolerance * gram.get(column, column)))) continue;
    row[rank] = Math.sqrt(pivot);
    whitened[rank] = (products[column] - dot(row, whitened)) / row[rank];
    kept.push(place);
  }
  const coefficients = new Float64Array(columns.length);
  for (let i = kept.length - 1; i >= 0; i--) {
    let rest = whitened[i];
    for (let j = i + 1; j < kept.length; j++) rest -= lower.get(j, i) * coefficients[kept[j]];
    coefficients[kept[i]] = rest / lower.get(i, i);
  }
  return { coefficients, explained: dot(whitened, whitened), rank: kept.length };
}
