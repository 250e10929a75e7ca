export function sum(values: ArrayLike<number>): number {
  let total = 0;
  for (let i = 0; i < values.length; i++) total += values[i];
  return total;
}

export const product = (values: readonly number[]): number => values.reduce((total, value) => total * value, 1);

export function sumOfLogs(values: Float64Array): number {
  let total = 0;
  for (let i = 0; i < values.length; i++) total += Math.log(values[i]);
  return total;
}

export function sumOfRatios(numerators: Float64Array, denominators: Float64Array): number {
  let total = 0;
  for (let i = 0; i < numerators.length; i++) total += numerators[i] / denominators[i];
  return total;
}

/** into += factor · values */
export function addScaled(into: Float64Array, values: Float64Array, factor = 1): Float64Array {
  for (let i = 0; i < into.length; i++) into[i] += factor * values[i];
  return into;
}

/** start, start + 1, …, end − 1 */
export function indices(start: number, end: number): Int32Array {
  const range = new Int32Array(end - start);
  for (let i = 0; i < range.length; i++) range[i] = start + i;
  return range;
}

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

export function concatenate(parts: readonly Float64Array[]): Float64Array {
  const whole = new Float64Array(sum(parts.map(({ length }) => length)));
  let offset = 0;
  for (const part of parts) {
    whole.set(part, offset);
    offset += part.length;
  }
  return whole;
}

export interface Bounds {
  readonly lower: Float64Array;
  readonly upper: Float64Array;
}

export const clamp = (values: Float64Array, { lower, upper }: Bounds): Float64Array =>
  values.map((value, i) => Math.min(upper[i], Math.max(lower[i], value)));
