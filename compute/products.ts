import { run } from "./backend.ts";
import { Matrix } from "./matrix.ts";

/** As `Triangle` in core/core.h. */
const TRIANGLE = { full: 0, lower: 1, upper: 2 } as const;

export interface MultiplyOptions {
  /** Must not overlap the operands. */
  readonly into?: Matrix;
  readonly alpha?: number;
  readonly accumulate?: boolean;
  /** Says that `a`, as viewed, is triangular with zeros stored in its other half, which halves the work. */
  readonly a?: "lower" | "upper";
  /** Likewise for `b`. */
  readonly b?: "lower" | "upper";
  /** Computes only this triangle of a square result. The other holds unspecified finite numbers. */
  readonly only?: "lower";
}

/** into = alpha·a·b, plus `into` if `accumulate`. a: [m, k], b: [k, n], into: [m, n]. */
export function multiply(a: Matrix, b: Matrix, options: MultiplyOptions = {}): Matrix {
  const { into = Matrix.zeros(a.rows, b.cols), alpha = 1, accumulate = false, only } = options;
  if (only && into.rows !== into.cols) throw new RangeError(`A [${into.rows}, ${into.cols}] product has no triangle.`);
  const shapes = [TRIANGLE[options.a ?? "full"], TRIANGLE[options.b ?? "full"]];
  run("multiply", [a, b], [into], [alpha, Number(accumulate), ...shapes, Number(only === "lower")]);
  return into;
}

/** out[i] = Σⱼ a[i, j]·b[i, j] */
export function rowDots(a: Matrix, b: Matrix, out: Float64Array = new Float64Array(a.rows)): Float64Array {
  run("rowDots", [a, b], [Matrix.column(out)]);
  return out;
}

/** Σᵢⱼ a[i, j]·b[i, j] */
export function innerProduct(a: Matrix, b: Matrix): number {
  return run("innerProduct", [a, b], []);
}

/** Below this length, calling the core takes longer than the loop. */
const SHORT_VECTOR = 256;

export function dot(x: Float64Array, y: Float64Array): number {
  if (x.length >= SHORT_VECTOR || x.length !== y.length) return innerProduct(Matrix.column(x), Matrix.column(y));
  let sum = 0;
  for (let i = 0; i < x.length; i++) sum += x[i] * y[i];
  return sum;
}
