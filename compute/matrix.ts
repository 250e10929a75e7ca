import { CACHE_LINE, takeTemporary } from "./arena.ts";
import { run } from "./backend.ts";
import { UPDATE, type View } from "./operations.ts";

function isSize(value: number): boolean {
  return Number.isInteger(value) && value >= 0;
}

/**
 * A strided view of doubles: entry (i, j) is data[i·rowStride + j·colStride].
 * Methods that change entries work in place and return `this`. Their argument may be this very view, but must not
 * overlap it in any other way.
 */
export class Matrix implements View {
  readonly data: Float64Array;
  readonly rows: number;
  readonly cols: number;
  readonly rowStride: number;
  readonly colStride: number;

  private constructor(data: Float64Array, rows: number, cols: number, rowStride: number, colStride: number) {
    this.data = data;
    this.rows = rows;
    this.cols = cols;
    this.rowStride = rowStride;
    this.colStride = colStride;
  }

  /** A row-major view of the start of `data`. */
  static of(data: Float64Array, rows: number, cols: number): Matrix {
    if (!isSize(rows) || !isSize(cols) || rows * cols > data.length) {
      throw new RangeError(`${data.length} numbers do not make a [${rows}, ${cols}] matrix.`);
    }
    return new Matrix(data, rows, cols, cols, 1);
  }

  /** A view of `data` as [n, 1]. */
  static column(data: Float64Array): Matrix {
    return new Matrix(data, data.length, 1, 1, 1);
  }

  static zeros(rows: number, cols: number): Matrix {
    return Matrix.of(new Float64Array(rows * cols), rows, cols);
  }

  static identity(n: number): Matrix {
    return Matrix.zeros(n, n).addToDiagonal(1);
  }

  static fromRows(rows: readonly ArrayLike<number>[]): Matrix {
    const matrix = Matrix.zeros(rows.length, rows[0]?.length ?? 0);
    rows.forEach((row, i) => {
      if (row.length !== matrix.cols) throw new RangeError(`Row ${i} has ${row.length} entries, not ${matrix.cols}.`);
      matrix.data.set(row, i * matrix.cols);
    });
    return matrix;
  }

  /** Row-major and uninitialized. Valid until the enclosing `withTemporaries` returns. */
  static temporary(rows: number, cols: number): Matrix {
    if (!isSize(rows) || !isSize(cols)) throw new RangeError(`A matrix cannot have the shape [${rows}, ${cols}].`);
    return new Matrix(takeTemporary(rows * cols), rows, cols, cols, 1);
  }

  /** As `temporary`, but not contiguous: each row starts on a cache line, which the products gain by. */
  static alignedTemporary(rows: number, cols: number): Matrix {
    return Matrix.temporary(rows, CACHE_LINE * Math.ceil(cols / CACHE_LINE)).block(0, 0, rows, cols);
  }

  get(i: number, j: number): number {
    return this.data[i * this.rowStride + j * this.colStride];
  }

  set(i: number, j: number, value: number): void {
    this.data[i * this.rowStride + j * this.colStride] = value;
  }

  /** The transpose, as a view. */
  get t(): Matrix {
    return new Matrix(this.data, this.cols, this.rows, this.colStride, this.rowStride);
  }

  /** A view of `rows` × `cols` entries, the first of which is (row, col). */
  block(row: number, col: number, rows: number, cols: number): Matrix {
    const whole = isSize(row) && isSize(col) && isSize(rows) && isSize(cols);
    if (!whole || row + rows > this.rows || col + cols > this.cols) {
      throw new RangeError(
        `A [${this.rows}, ${this.cols}] matrix has no [${rows}, ${cols}] block at (${row}, ${col}).`,
      );
    }
    const start = row * this.rowStride + col * this.colStride;
    return new Matrix(start === 0 ? this.data : this.data.subarray(start), rows, cols, this.rowStride, this.colStride);
  }

  /** A view of row i, whose entries must be adjacent in memory. */
  row(i: number): Float64Array {
    if (!isSize(i) || i >= this.rows) throw new RangeError(`A matrix of ${this.rows} rows has no row ${i}.`);
    if (this.colStride !== 1 && this.cols > 1) throw new RangeError("A transposed view has no rows to view: clone it.");
    return this.data.subarray(i * this.rowStride, i * this.rowStride + this.cols);
  }

  /** A row-major copy. */
  clone(): Matrix {
    return Matrix.zeros(this.rows, this.cols).copyFrom(this);
  }

  /** A row-major copy of the entries. */
  toArray(): Float64Array {
    return this.clone().data;
  }

  toRows(): number[][] {
    return Array.from({ length: this.rows }, (_, i) => Array.from({ length: this.cols }, (_, j) => this.get(i, j)));
  }

  /** A copy of the diagonal. */
  diagonal(): Float64Array {
    const diagonal = new Float64Array(Math.min(this.rows, this.cols));
    for (let i = 0; i < diagonal.length; i++) diagonal[i] = this.get(i, i);
    return diagonal;
  }

  trace(): number {
    return this.diagonal().reduce((sum, entry) => sum + entry, 0);
  }

  fill(value: number): this {
    const { data, rows, cols, rowStride, colStride } = this.colStride === 1 ? this : this.t;
    if (colStride === 1 && rowStride === cols) data.fill(value, 0, rows * cols);
    else if (colStride === 1) for (let i = 0; i < rows; i++) data.fill(value, i * rowStride, i * rowStride + cols);
    else for (let i = 0; i < rows; i++) for (let j = 0; j < cols; j++) data[i * rowStride + j] = value;
    return this;
  }

  copyFrom(source: Matrix): this {
    run("update", [source], [this], [UPDATE.assign, 1]);
    return this;
  }

  scale(factor: number): this {
    run("update", [this], [this], [UPDATE.assign, factor]);
    return this;
  }

  addScaled(term: Matrix, factor = 1): this {
    run("update", [term], [this], [UPDATE.add, factor]);
    return this;
  }

  multiplyElements(factors: Matrix): this {
    run("update", [factors], [this], [UPDATE.times, 1]);
    return this;
  }

  /** Multiplies row i by factors[i]. */
  scaleRows(factors: Float64Array): this {
    run("updateRows", [this, Matrix.column(factors)], [this], [UPDATE.assign]);
    return this;
  }

  addToDiagonal(value: number): this {
    for (let i = 0; i < Math.min(this.rows, this.cols); i++) this.set(i, i, this.get(i, i) + value);
    return this;
  }

  /** Makes a square matrix symmetric by overwriting its upper triangle. */
  mirrorLower(): this {
    run("mirrorLower", [], [this]);
    return this;
  }
}
