import { NotPositiveDefiniteError } from "../../../compute/index.ts";
import { Wide, type WideArray, wideArray } from "./double-double.ts";

/**
 * L D Lᵀ of a symmetric matrix with `reach` diagonals below the main one, where entry (i, j ≤ i) lies at
 * i · (reach + 1) + i − j. A spline's K_uu has a condition number of (ℓ/h)^2p, which passes 1e16 on a fine grid, so
 * the arithmetic is double-double. At O(M p²) that costs milliseconds.
 */
export class NarrowFactor {
  readonly #reach: number;
  readonly #size: number;
  /** D on the diagonal, and L below it. */
  readonly #factor: WideArray;
  readonly logDeterminant: number = 0;

  constructor(matrix: WideArray, reach: number) {
    const size = matrix.high.length / (reach + 1);
    const factor = wideArray(matrix.high.length);
    const scaled = wideArray(reach + 1); // this row of L D
    const value = new Wide();
    for (let i = 0; i < size; i++) {
      const first = Math.max(0, i - reach);
      for (let j = first; j <= i; j++) {
        value.load(matrix, bandIndex(reach, i, j));
        for (let k = first; k < j; k++) value.subtractProduct(scaled, i - k, factor, bandIndex(reach, j, k));
        value.store(scaled, i - j);
        if (j < i) value.divide(factor, bandIndex(reach, j, j));
        value.store(factor, bandIndex(reach, i, j));
      }
      if (!(value.high > 0)) throw new NotPositiveDefiniteError(`Pivot ${i + 1} of ${size} is not positive.`);
      this.logDeterminant += Math.log(value.high);
    }
    this.#reach = reach;
    this.#size = size;
    this.#factor = factor;
  }

  /** L⁻¹ right */
  #forward(right: Float64Array): WideArray {
    const [reach, size, factor] = [this.#reach, this.#size, this.#factor];
    const x = wideArray(size);
    const value = new Wide();
    for (let i = 0; i < size; i++) {
      value.set(right[i]);
      for (let k = Math.max(0, i - reach); k < i; k++) value.subtractProduct(factor, bandIndex(reach, i, k), x, k);
      value.store(x, i);
    }
    return x;
  }

  /** D^(−½) L⁻¹ right */
  whiten(right: Float64Array): Float64Array {
    return this.#forward(right).high.map(
      (value, i) => value / Math.sqrt(this.#factor.high[bandIndex(this.#reach, i, i)]),
    );
  }

  solve(right: Float64Array): Float64Array {
    const [reach, size, factor] = [this.#reach, this.#size, this.#factor];
    const x = this.#forward(right);
    const value = new Wide();
    for (let i = size - 1; i >= 0; i--) {
      value.load(x, i).divide(factor, bandIndex(reach, i, i));
      for (let k = i + 1; k <= i + reach && k < size; k++) value.subtractProduct(factor, bandIndex(reach, k, i), x, k);
      value.store(x, i);
    }
    return x.high;
  }

  /** The inverse within the band, by Takahashi's recursion Z = D⁻¹L⁻¹ + (I − Lᵀ) Z. */
  inverse(): WideArray {
    const [reach, size, factor] = [this.#reach, this.#size, this.#factor];
    const inverse = wideArray(factor.high.length);
    const value = new Wide();
    for (let i = size - 1; i >= 0; i--) {
      const last = Math.min(size - 1, i + reach);
      for (let j = last; j >= i; j--) {
        if (j === i) value.set(1).divide(factor, bandIndex(reach, i, i));
        else value.set(0);
        for (let k = i + 1; k <= last; k++) {
          value.subtractProduct(factor, bandIndex(reach, k, i), inverse, bandIndex(reach, k, j));
        }
        value.store(inverse, bandIndex(reach, j, i));
      }
    }
    return inverse;
  }
}

/** Where a band keeps the entry (i, j), which is also (j, i). */
export const bandIndex = (reach: number, i: number, j: number): number =>
  Math.max(i, j) * (reach + 1) + Math.abs(i - j);

/** tr(a b) of two symmetric bands. */
export function traceOfProduct(a: WideArray, b: WideArray, reach: number): number {
  const total = new Wide();
  for (let at = 0; at < a.high.length; at++) {
    const copies = at % (reach + 1) === 0 ? 1 : 2;
    total.addProduct(copies * a.high[at], copies * a.low[at], b.high[at], b.low[at]);
  }
  return total.high;
}
