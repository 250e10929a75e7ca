import { assert } from "../errors.ts";

const binBits = 32;
const lowestTop = 2;
/** An element whose top is here has met a number that is not finite, or too large to bin. */
const overflowed = 64;

/** Bin k counts in units of 2^(32k − 1074), so that bin 0 holds the smallest subnormal. */
const perBin = (unitsLog2: number): Float64Array =>
  Float64Array.from({ length: overflowed + 1 }, (_, k) => 2 ** (binBits * k - 1074 + unitsLog2));
/** (x + rounder[k]) − rounder[k] is x rounded to bin k's unit. */
const rounder = perBin(52).map((power) => 1.5 * power);
/** Below this magnitude a number has no part in the bins above k. */
const capacity = perBin(binBits - 1);
const mostAddends = 2 ** (53 - binBits);

/**
 * A sum of vectors whose bits do not depend on the order of the addends, in 25 bytes an element (binned summation).
 *
 * Each number is cut into slices at fixed exponents, and slices of one bin add without rounding. An element keeps the
 * three bins at and below its largest addend, so what it discards is under 2⁻⁶⁴ of that addend each time.
 */
export class ReproducibleSum {
  private readonly bins: Float64Array; // [length, 3], highest first
  private readonly tops: Uint8Array; // [length]
  private addends = 0;

  constructor(length: number) {
    this.bins = new Float64Array(3 * length);
    this.tops = new Uint8Array(length).fill(lowestTop);
  }

  add(vector: Float64Array): void {
    const { bins, tops } = this;
    assert(vector.length === tops.length, "addends of the sum's length");
    assert(++this.addends <= mostAddends, "no more addends than a bin holds exactly");
    for (let i = 0; i < vector.length; i++) {
      const x = vector[i];
      let top = tops[i];
      if (!(Math.abs(x) < capacity[top])) top = this.raise(i, Math.abs(x));
      const high = x + rounder[top] - rounder[top];
      const rest = x - high;
      const middle = rest + rounder[top - 1] - rounder[top - 1];
      bins[3 * i] += high;
      bins[3 * i + 1] += middle;
      bins[3 * i + 2] += rest - middle + rounder[top - 2] - rounder[top - 2];
    }
  }

  /** An element is NaN if one of its addends was not finite, or beyond 2⁹⁷³ (8e292). */
  total(): Float64Array {
    const { bins, tops } = this;
    const total = new Float64Array(tops.length);
    for (let i = 0; i < total.length; i++) {
      total[i] = tops[i] === overflowed ? Number.NaN : bins[3 * i] + bins[3 * i + 1] + bins[3 * i + 2];
    }
    return total;
  }

  /** Moves element i's three bins up until they hold `magnitude`, and returns the new top. */
  private raise(i: number, magnitude: number): number {
    const { bins, tops } = this;
    let top = tops[i];
    // Most first addends are near 1, thirty bins up.
    if (top < 32 && magnitude >= capacity[31]) top = 32;
    while (top < overflowed && !(magnitude < capacity[top])) top++;
    for (let shifts = Math.min(top - tops[i], 3); shifts > 0; shifts--) {
      bins[3 * i + 2] = bins[3 * i + 1];
      bins[3 * i + 1] = bins[3 * i];
      bins[3 * i] = 0;
    }
    tops[i] = top;
    return top;
  }
}
