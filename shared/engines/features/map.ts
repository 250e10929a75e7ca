import { Matrix, multiply } from "../../../compute/index.ts";
import { indices, sum } from "../../numerics/vectors.ts";
import { type Axis, decayRate } from "./axis.ts";
import { waveAxis } from "./fourier.ts";
import { type AxisSpec, blockSize, type FeaturesSpec, type GridSpec, type QuadratureSpec, stridesOf } from "./spec.ts";
import { splineAxis } from "./spline.ts";

/** φ(x), of which only `width` entries can be non-zero at one place. */
export interface FeatureMap {
  readonly size: number;
  readonly width: number;
  /** Writes those entries to `values` [n, width]. Unless that is all M, writes their rising indices likewise. */
  fill(x: Matrix, values: Matrix, places: Int32Array): void;
}

/** With `lengthscales`, by block and axis, Matérn features go on beyond their axes. Otherwise they are 0 there. */
export const featureMap = (basis: FeaturesSpec, lengthscales?: readonly (readonly number[])[]): FeatureMap =>
  basis.kind === "quadrature" ? quadratureMap(basis) : gridMap(basis, lengthscales);

/** All M features of each row, [n, M]. */
export function fillDense(map: FeatureMap, x: Matrix, out: Matrix): void {
  const { size, width } = map;
  const places = new Int32Array(width === size ? 0 : x.rows * width);
  const values = width === size ? out : Matrix.temporary(x.rows, width);
  map.fill(x, values, places);
  if (width === size) return;
  out.fill(0);
  for (let i = 0; i < x.rows; i++) for (let k = 0; k < width; k++) out.set(i, places[i * width + k], values.get(i, k));
}

function quadratureMap({ size, frequencies }: QuadratureSpec): FeatureMap {
  return {
    size,
    width: size,
    fill(x, values) {
      const count = size / 2;
      const phases = multiply(x, Matrix.of(frequencies, count, x.cols).t, { into: Matrix.temporary(x.rows, count) });
      for (let i = 0; i < x.rows; i++) {
        for (let j = 0; j < count; j++) {
          values.set(i, 2 * j, Math.cos(phases.get(i, j)));
          values.set(i, 2 * j + 1, Math.sin(phases.get(i, j)));
        }
      }
    },
  };
}

/** The indices of a block's non-zero features at one place, from the first of them. */
export function footprint(axes: readonly AxisSpec[], supportOf: (d: number) => number): number[] {
  return stridesOf(axes).reduce(
    (offsets, stride, d) =>
      offsets.flatMap((offset) => Array.from(indices(0, supportOf(d)), (k) => offset + k * stride)),
    [0],
  );
}

function gridMap({ kind, size, blocks }: GridSpec, lengthscales?: readonly (readonly number[])[]): FeatureMap {
  const parts = blocks.map((specs, b) => {
    const axes = specs.map((spec) => (kind === "spline" ? splineAxis(spec) : waveAxis(spec)));
    const strides = stridesOf(specs);
    return {
      start: sum(blocks.slice(0, b).map(blockSize)),
      offsets: footprint(specs, (d) => axes[d].support),
      factors: specs.map((spec, d) => ({
        coordinate: spec.coordinate,
        stride: strides[d],
        values: new Float64Array(axes[d].support),
        evaluate: continued(axes[d], spec, lengthscales?.[b][d]),
      })),
    };
  });
  const width = sum(parts.map(({ offsets }) => offsets.length));

  function fill(x: Matrix, { data, rowStride }: Matrix, places: Int32Array): void {
    for (let i = 0; i < x.rows; i++) {
      let column = 0;
      for (const { start, offsets, factors } of parts) {
        const at = i * rowStride + column;
        let first = start;
        let count = 1;
        data[at] = 1;
        for (const { coordinate, stride, values, evaluate } of factors) {
          first += stride * evaluate(x.get(i, coordinate), values);
          // The tensor product grows in place, from its end.
          for (let a = count - 1; a >= 0; a--) {
            const outer = data[at + a];
            for (let k = 0; k < values.length; k++) data[at + a * values.length + k] = outer * values[k];
          }
          count *= values.length;
        }
        if (width < size) for (let k = 0; k < count; k++) places[i * width + column + k] = first + offsets[k];
        column += count;
      }
    }
  }
  return { size, width, fill };
}

/** A Matérn process is Markov, so beyond an end its covariance with u follows from the derivatives at that end. */
function continued(axis: Axis, { lower, upper, order }: AxisSpec, lengthscale: number | undefined) {
  const derivative = new Float64Array(axis.support);
  return (x: number, out: Float64Array): number => {
    if (x >= lower && x <= upper) return axis.evaluate(x, out, 0);
    out.fill(0);
    if (lengthscale === undefined) return 0;
    const end = x < lower ? lower : upper;
    const reach = Math.abs(x - end) * decayRate(order, lengthscale);
    if (reach > 700) return 0;
    const series = [1, 1 + reach, 1 + reach + reach ** 2 / 2];
    let first = 0;
    for (let j = 0; j < order; j++) {
      first = axis.evaluate(end, derivative, j);
      const weight = (Math.exp(-reach) * series[order - 1 - j] * (x - end) ** j) / (j === 2 ? 2 : 1);
      for (let k = 0; k < out.length; k++) out[k] += weight * derivative[k];
    }
    return first;
  };
}

/** Whether row i of x lies within the domain. */
export function isInside({ domain }: FeaturesSpec, x: Matrix, i: number): boolean {
  for (let d = 0; d < domain.length; d++) {
    const range = domain[d];
    if (range && !(x.get(i, d) >= range[0] && x.get(i, d) <= range[1])) return false;
  }
  return true;
}
