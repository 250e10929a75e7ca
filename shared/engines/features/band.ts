import { cholesky, invertLower, Matrix, multiply, solveLower, solveUpper } from "../../../compute/index.ts";
import { sumOfLogs } from "../../numerics/vectors.ts";

/**
 * The lower triangle of a symmetric band matrix, cut into square blocks as wide as the band. It is then block
 * tridiagonal, and all its algebra is dense algebra on the compute core. A dense matrix is the case of one block.
 */
export class BandMatrix {
  readonly size: number;
  readonly #side: number;
  /** Each row holds the block to the left of the diagonal one, then that. The first blocks' rows start at column 0. */
  readonly #rows: Matrix;
  /** Where in the data each row's column 0 would be. */
  readonly #origins: Int32Array;

  constructor(size: number, bandwidth: number) {
    this.size = size;
    this.#side = 2 * bandwidth >= size ? size : bandwidth;
    this.#rows = Matrix.zeros(size, Math.min(size, 2 * this.#side));
    this.#origins = new Int32Array(size);
    for (let i = 0; i < size; i++) {
      this.#origins[i] = i * this.#rows.cols - Math.max(0, i - (i % this.#side) - this.#side);
    }
  }

  readonly get = (i: number, j: number): number => this.#rows.data[i > j ? this.#origins[i] + j : this.#origins[j] + i];

  /** For j ≤ i. */
  add(i: number, j: number, value: number): void {
    this.#rows.data[this.#origins[i] + j] += value;
  }

  scaled(factor: number): BandMatrix {
    const copy = new BandMatrix(this.size, this.#side);
    copy.#rows.addScaled(this.#rows, factor);
    return copy;
  }

  /** tr(this · other), for a symmetric other. It is asked only where this has an entry. */
  traceWith(other: (i: number, j: number) => number): number {
    const { data, cols } = this.#rows;
    let total = 0;
    for (let i = 0; i < this.size; i++) {
      const origin = this.#origins[i];
      let row = 0.5 * data[origin + i] * other(i, i);
      for (let j = i * cols - origin; j < i; j++) if (data[origin + j] !== 0) row += data[origin + j] * other(i, j);
      total += 2 * row;
    }
    return total;
  }

  get blockCount(): number {
    return Math.ceil(this.size / this.#side);
  }

  /** The rows of a tall matrix that block row k covers. */
  rowsOf(matrix: Matrix, k: number): Matrix {
    return matrix.block(k * this.#side, 0, Math.min(this.#side, this.size - k * this.#side), matrix.cols);
  }

  diagonalBlock(k: number): Matrix {
    const rows = this.rowsOf(this.#rows, k);
    return rows.block(0, k === 0 ? 0 : this.#side, rows.rows, rows.rows);
  }

  /** Block (k, k − 1). */
  leftBlock(k: number): Matrix {
    const rows = this.rowsOf(this.#rows, k);
    return rows.block(0, 0, rows.rows, this.#side);
  }
}

const subtracting = { alpha: -1, accumulate: true } as const;

/** L Lᵀ of a band matrix, which it overwrites. O(M b²) for a bandwidth of b. */
export class BandFactor {
  readonly #root: BandMatrix;
  readonly logDeterminant: number = 0;

  constructor(matrix: BandMatrix) {
    this.#root = matrix;
    for (let k = 0; k < matrix.blockCount; k++) {
      const pivot = matrix.diagonalBlock(k);
      if (k > 0) {
        const left = solveLower(matrix.diagonalBlock(k - 1), matrix.leftBlock(k).t).t;
        multiply(left, left.t, { into: pivot, only: "lower", ...subtracting });
      }
      this.logDeterminant += 2 * sumOfLogs(cholesky(pivot, pivot).diagonal());
    }
  }

  /** L⁻¹ right */
  whiten(right: Matrix): Matrix {
    const root = this.#root;
    const x = right.clone();
    const part = (k: number) => root.rowsOf(x, k);
    for (let k = 0; k < root.blockCount; k++) {
      if (k > 0) multiply(root.leftBlock(k), part(k - 1), { into: part(k), ...subtracting });
      solveLower(root.diagonalBlock(k), part(k));
    }
    return x;
  }

  solve(right: Matrix): Matrix {
    const root = this.#root;
    const x = this.whiten(right);
    const part = (k: number) => root.rowsOf(x, k);
    for (let k = root.blockCount - 1; k >= 0; k--) {
      solveUpper(root.diagonalBlock(k).t, part(k));
      if (k > 0) multiply(root.leftBlock(k).t, part(k), { into: part(k - 1), ...subtracting });
    }
    return x;
  }

  /** The inverse Z within the band. With C = L_kk⁻¹ and G = L_k+1,k C:  Z_k+1,k = −Z_k+1,k+1 G,  Z_kk = CᵀC − GᵀZ_k+1,k. */
  inverse(): BandMatrix {
    const root = this.#root;
    const inverse = root.scaled(0);
    for (let k = root.blockCount - 1; k >= 0; k--) {
      const c = invertLower(root.diagonalBlock(k));
      const pivot = multiply(c.t, c, { into: inverse.diagonalBlock(k), a: "upper", b: "lower", only: "lower" });
      if (k + 1 < root.blockCount) {
        const g = multiply(root.leftBlock(k + 1), c, { b: "lower" });
        const below = multiply(inverse.diagonalBlock(k + 1), g, { into: inverse.leftBlock(k + 1), alpha: -1 });
        multiply(g.t, below, { into: pivot, only: "lower", ...subtracting });
      }
      pivot.mirrorLower();
    }
    return inverse;
  }
}
