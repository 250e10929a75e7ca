import type { Layout, Segment } from "../../shared/queries/layout.ts";

/** A number is a multiple of 2^unitLog2, in two's complement over this many 32-bit words, lowest first. */
interface Format {
  readonly words: number;
  readonly unitLog2: number;
}

const wide: Format = { words: 8, unitLog2: -128 };
const named = { whole: { words: 2, unitLog2: 0 }, any: { words: 64, unitLog2: -1024 } } as const;
const wordRange = 2 ** 32;

/** Exact, so that all members agree whatever their logarithms' last digit. */
function ceilLog2(x: number): number {
  const nearest = Math.round(Math.log2(x));
  return 2 ** nearest < x ? nearest + 1 : nearest;
}

function formatOf({ range }: Segment, rows: number, spareBits: number): Format {
  if (range === undefined) return wide;
  if (typeof range === "string") return named[range];
  // The objective grows with the rows, and so may the unit, as long as it stays far below the I that T is added to.
  const coarsestUnit = 2 ** -40 * Math.min(rows, 2 ** 20);
  const boundLog2 = ceilLog2(2 * range.perRow * rows);
  const narrow = [2, 4].map((words) => ({
    words,
    unitLog2: Math.max(boundLog2 + spareBits - 32 * words, wide.unitLog2),
  }));
  return narrow.find(({ unitLog2 }) => 2 ** unitLog2 <= coarsestUnit) ?? wide;
}

interface Run {
  readonly name: string;
  readonly length: number;
  /** What each of a number's words counts. */
  readonly weights: Float64Array;
  /** If every site stays below this, the total cannot wrap. */
  readonly limit: number;
}

/**
 * Replies as integers modulo powers of two, in which a mask hides everything.
 *
 * Sums are formed in lanes: one float64 for each word, where 2²¹ words of either sign add exactly. Adding a mask thus
 * needs no carries and no knowledge of the layout.
 */
export class FixedPoint {
  readonly words: number = 0;
  private readonly length: number = 0;
  private readonly runs: Run[] = [];

  /** `rows`: how many all sites hold together, or 0 if that is not known. */
  constructor(layout: Layout, rows: number, sites: number) {
    const spareBits = 1 + ceilLog2(sites);
    for (const segment of layout) {
      const { name, length } = segment;
      const { words, unitLog2 } = formatOf(segment, rows, spareBits);
      const weights = Float64Array.from({ length: words }, (_, word) => 2 ** (unitLog2 + 32 * word));
      this.runs.push({ name, length, weights, limit: 2 ** (unitLog2 + 32 * words - spareBits) });
      this.words += words * length;
      this.length += length;
    }
  }

  /** Adds the values to the lanes. If one does not fit, it stops and returns the name of its segment. */
  add(values: Float64Array, lanes: Float64Array): string | undefined {
    let [index, at] = [0, 0];
    for (const { name, length, weights, limit } of this.runs) {
      for (const end = index + length; index < end; index++, at += weights.length) {
        let rest = values[index];
        if (!(Math.abs(rest) < limit)) return name;
        for (let word = weights.length - 1; word > 0; word--) {
          const digit = Math.trunc(rest / weights[word]);
          lanes[at + word] += digit;
          rest -= digit * weights[word];
        }
        lanes[at] += Math.round(rest / weights[0]);
      }
    }
    return undefined;
  }

  /** Passes each number's carries up, and drops the last. */
  carry(lanes: Float64Array): Uint32Array {
    const words = new Uint32Array(this.words);
    let at = 0;
    for (const { length, weights } of this.runs) {
      for (let index = 0; index < length; index++) {
        let carried = 0;
        for (const end = at + weights.length; at < end; at++) {
          const sum = lanes[at] + carried;
          words[at] = sum;
          carried = (sum - words[at]) / wordRange;
        }
      }
    }
    return words;
  }

  decode(lanes: Float64Array): Float64Array {
    const words = this.carry(lanes);
    const values = new Float64Array(this.length);
    let [index, at] = [0, 0];
    for (const { length, weights } of this.runs) {
      const top = weights.length - 1;
      for (const end = index + length; index < end; index++, at += weights.length) {
        // From the top down, the leading ones of a negative number cancel without rounding.
        let value = (words[at + top] | 0) * weights[top];
        for (let word = top - 1; word >= 0; word--) value += words[at + word] * weights[word];
        values[index] = value;
      }
    }
    return values;
  }
}

/** lanes += sign · the words that the bytes hold. */
export function addWords(lanes: Float64Array, bytes: Uint8Array, sign = 1): void {
  const aligned = bytes.byteOffset % 4 === 0 ? bytes : new Uint8Array(bytes);
  const words = new Uint32Array(aligned.buffer, aligned.byteOffset, lanes.length);
  for (let at = 0; at < words.length; at++) lanes[at] += sign * words[at];
}
