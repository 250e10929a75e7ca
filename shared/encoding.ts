import { Matrix } from "../compute/index.ts";
import { columnsOfInput, dimension, type Frame, type Input, inputColumns, targetScale } from "./frame.ts";
import { indices } from "./numerics/vectors.ts";

/** Table rows, row-major, holding `trainingColumns` or the first of them. */
export interface Cells {
  readonly values: Float64Array;
  readonly width: number;
}

/** Some rows as the mathematics sees them. */
export interface Tile {
  readonly x: Matrix; // [n, D]
  readonly y: Matrix; // [n, Q]
  /** Each row's known noise or exposure, if the frame has such a column. */
  readonly aside: Float64Array | undefined;
  /** Σ log |∂y/∂cell|, which turns a density of y into one in the data's own units. */
  readonly logJacobian: number;
}

export const earthRadius = 6371.0088; // the mean, in km
const radiansPerDegree = Math.PI / 180;

/** The chosen rows' centered coordinates, [chosen, D]. */
export function encodeInputs(frame: Frame, cells: Cells, chosen: Int32Array, into?: Matrix): Matrix {
  const x = into ?? Matrix.zeros(chosen.length, dimension(frame));
  let [column, offset] = [0, 0];
  for (const input of frame.inputs) {
    encodeInput(
      input,
      cells.values.subarray(column),
      cells.width,
      chosen,
      x.block(0, offset, x.rows, input.center.length),
    );
    column += columnsOfInput(input).length;
    offset += input.center.length;
  }
  return x;
}

function encodeInput({ kind, center }: Input, values: Float64Array, width: number, chosen: Int32Array, out: Matrix) {
  const { data, rowStride } = out;
  if (kind === "category") {
    // An unseen level has no 1, and so lies equally far from all the known ones.
    for (let i = 0; i < chosen.length; i++) {
      const level = values[chosen[i] * width];
      for (let d = 0; d < center.length; d++) data[i * rowStride + d] = Number(d === level) - center[d];
    }
  } else if (kind === "sphere") {
    // Chords, unlike arcs, keep every kernel positive definite, and differ from them by 0.1% at 1,000 km.
    for (let i = 0; i < chosen.length; i++) {
      const longitude = radiansPerDegree * values[chosen[i] * width];
      const latitude = radiansPerDegree * values[chosen[i] * width + 1];
      data[i * rowStride] = earthRadius * Math.cos(latitude) * Math.cos(longitude) - center[0];
      data[i * rowStride + 1] = earthRadius * Math.cos(latitude) * Math.sin(longitude) - center[1];
      data[i * rowStride + 2] = earthRadius * Math.sin(latitude) - center[2];
    }
  } else {
    const [shift] = center;
    for (let i = 0; i < chosen.length; i++) data[i * rowStride] = values[chosen[i] * width] - shift;
  }
}

/** The rows that have a value in every column, but for the one that may go without. */
export function completeRows({ values, width }: Cells, rows: number, optionalColumn: number): Int32Array {
  return indices(0, rows).filter((row) => {
    for (let column = 0; column < width; column++) {
      if (Number.isNaN(values[row * width + column]) && column !== optionalColumn) return false;
    }
    return true;
  });
}

export function columnOf({ values, width }: Cells, column: number, chosen: Int32Array): Float64Array {
  const picked = new Float64Array(chosen.length);
  for (let i = 0; i < picked.length; i++) picked[i] = values[chosen[i] * width + column];
  return picked;
}

export function rowsOf({ values, width }: Cells, chosen: Int32Array): Float64Array {
  const picked = new Float64Array(chosen.length * width);
  for (let i = 0; i < chosen.length; i++) {
    for (let column = 0; column < width; column++) picked[i * width + column] = values[chosen[i] * width + column];
  }
  return picked;
}

export function encodeTile(frame: Frame, cells: Cells, chosen: Int32Array, into?: Matrix): Tile {
  const { targets, transform } = frame;
  const y = Matrix.zeros(chosen.length, targets.length);
  let logJacobian = 0;
  targets.forEach(({ center, scale }, q) => {
    const stretch = targetScale(frame) / scale;
    const column = columnOf(cells, cells.width - targets.length + q, chosen);
    for (let i = 0; i < column.length; i++) {
      const value = transform ? Math.log(column[i]) : column[i];
      if (transform) logJacobian -= value;
      y.set(i, q, (value - center) * stretch);
    }
    logJacobian += column.length * Math.log(stretch);
  });
  const aside = frame.aside && columnOf(cells, inputColumns(frame).length, chosen);
  return { x: encodeInputs(frame, cells, chosen, into), y, aside, logJacobian };
}
