import { withTemporaries } from "./arena.ts";
import { run } from "./backend.ts";
import { Matrix } from "./matrix.ts";

export class NotPositiveDefiniteError extends Error {
  override readonly name = "NotPositiveDefiniteError";
}

/** The lower triangular L with L Lᵀ = a, from the lower triangle of a. `into` may be `a`. */
export function cholesky(a: Matrix, into = Matrix.zeros(a.rows, a.cols)): Matrix {
  const pivots = run("cholesky", [a], [into]);
  if (pivots === a.rows) return into;
  throw new NotPositiveDefiniteError(
    `The matrix is not positive definite: pivot ${pivots + 1} of ${a.rows} is not a positive finite number.`,
  );
}

/** L⁻¹, from the lower triangle of l. `into` may be `l`. */
export function invertLower(l: Matrix, into = Matrix.zeros(l.rows, l.cols)): Matrix {
  withTemporaries(() => {
    const source = l.data.buffer === into.data.buffer ? Matrix.temporary(l.rows, l.cols).copyFrom(l) : l;
    run("invertLower", [source], [into]);
  });
  return into;
}

/** Overwrites b with L⁻¹b, from the lower triangle of l. */
export function solveLower(l: Matrix, b: Matrix): Matrix {
  run("solveLower", [l], [b]);
  return b;
}

/** Overwrites b with U⁻¹b, from the upper triangle of u. */
export function solveUpper(u: Matrix, b: Matrix): Matrix {
  run("solveUpper", [u], [b]);
  return b;
}

/** The number of entries on and below the diagonal of an [n, n] matrix. */
export function triangleLength(n: number): number {
  return (n * (n + 1)) / 2;
}

function checkTriangle(packed: Float64Array, n: number, { rows, cols }: Matrix): void {
  if (rows === n && cols === n && packed.length === triangleLength(n)) return;
  throw new RangeError(`${packed.length} numbers are not the triangle of order ${n} of a [${rows}, ${cols}] matrix.`);
}

/** The lower triangle, row by row. */
export function packLower(a: Matrix, out: Float64Array = new Float64Array(triangleLength(a.rows))): Float64Array {
  checkTriangle(out, a.rows, a);
  const { data, rowStride, colStride } = a;
  for (let i = 0; i < a.rows; i++) {
    const start = triangleLength(i);
    if (colStride === 1) out.set(data.subarray(i * rowStride, i * rowStride + i + 1), start);
    else for (let j = 0; j <= i; j++) out[start + j] = a.get(i, j);
  }
  return out;
}

/** The symmetric [n, n] matrix whose lower triangle `packLower` gave. */
export function unpackSymmetric(packed: Float64Array, n: number, into = Matrix.zeros(n, n)): Matrix {
  checkTriangle(packed, n, into);
  const byRows = into.colStride === 1 ? into : into.t;
  for (let i = 0; i < n; i++) {
    byRows.data.set(packed.subarray(triangleLength(i), triangleLength(i + 1)), i * byRows.rowStride);
  }
  byRows.mirrorLower();
  return into;
}
