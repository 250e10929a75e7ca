export interface ComplexVector {
  readonly re: Float64Array;
  readonly im: Float64Array;
}

export const complexZeros = (length: number): ComplexVector => ({
  re: new Float64Array(length),
  im: new Float64Array(length),
});

export const powerOfTwoFrom = (least: number): number => 2 ** Math.ceil(Math.log2(Math.max(1, least)));

/** z_k ← Σ_j z_j exp(−2πi jk/n), in place, by Cooley and Tukey's method. n is a power of two. */
export function fft({ re, im }: ComplexVector): void {
  const n = re.length;
  for (let i = 1, reversed = 0; i < n; i++) {
    let bit = n >> 1;
    for (; reversed & bit; bit >>= 1) reversed ^= bit;
    reversed ^= bit;
    if (i < reversed) [re[i], re[reversed], im[i], im[reversed]] = [re[reversed], re[i], im[reversed], im[i]];
  }
  for (let half = 1; half < n; half *= 2) {
    for (let k = 0; k < half; k++) {
      const cos = Math.cos((Math.PI * k) / half);
      const sin = Math.sin((Math.PI * k) / half);
      for (let a = k, b = k + half; a < n; a += 2 * half, b += 2 * half) {
        const turnedRe = cos * re[b] + sin * im[b];
        const turnedIm = cos * im[b] - sin * re[b];
        re[b] = re[a] - turnedRe;
        im[b] = im[a] - turnedIm;
        re[a] += turnedRe;
        im[a] += turnedIm;
      }
    }
  }
}

/**
 * Σ weight · exp(−2πi k · place) for k = 0 … count − 1, at a cost per term that does not grow with the count. Each term
 * is spread over four cells of a fine grid by a cubic B-spline, whose own transform is divided out at the end. A term
 * is off by less than 1/2000 of its weight.
 */
export class FourierSums {
  readonly #count: number;
  readonly #grid: Float64Array;

  constructor(count: number) {
    this.#count = count;
    this.#grid = new Float64Array(powerOfTwoFrom(8 * count));
  }

  add(place: number, weight: number): void {
    const grid = this.#grid;
    const last = grid.length - 1;
    const cell = Math.floor(place * grid.length);
    const after = place * grid.length - cell;
    const before = 1 - after;
    grid[(cell - 1) & last] += (weight * before * before * before) / 6;
    grid[cell & last] += weight * (2 / 3 - after * after * (1 - after / 2));
    grid[(cell + 1) & last] += weight * (2 / 3 - before * before * (1 - before / 2));
    grid[(cell + 2) & last] += (weight * after * after * after) / 6;
  }

  writeTo({ re, im }: ComplexVector): void {
    const cells = { re: this.#grid.slice(), im: new Float64Array(this.#grid.length) };
    fft(cells);
    for (let k = 0; k < this.#count; k++) {
      const angle = (Math.PI * k) / this.#grid.length;
      const damping = k === 0 ? 1 : (Math.sin(angle) / angle) ** 4;
      re[k] = cells.re[k] / damping;
      im[k] = cells.im[k] / damping;
    }
  }
}

/** From the Fourier sums of real weights at places within ±½, the same at `factor` times as many frequencies, with each weight times its place to some `power`. */
export function oversample({ re, im }: ComplexVector, factor: number, power = 0): ComplexVector {
  const size = powerOfTwoFrom(2 * re.length);
  // The transform of the conjugate is the inverse transform, as that is real.
  const cells = complexZeros(size);
  for (let k = 0; k < re.length; k++) {
    cells.re[k] = ((k === 0 ? 1 : 2) * re[k]) / size;
    cells.im[k] = (-2 * im[k]) / size;
  }
  fft(cells);
  for (let j = 0; j < size; j++) cells.re[j] *= (j / size - Number(2 * j >= size)) ** power;
  const padded = complexZeros(factor * size);
  padded.re.set(cells.re.subarray(0, size / 2));
  padded.re.set(cells.re.subarray(size / 2), (factor - 0.5) * size);
  fft(padded);
  return { re: padded.re.subarray(0, factor * re.length), im: padded.im.subarray(0, factor * re.length) };
}
