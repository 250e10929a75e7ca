const PLUS = 0x2b;
const MINUS = 0x2d;
const ZERO = 0x30;
const LOWER_E = 0x65;

/** 10²² is the last power of ten that a double holds exactly. */
const POWERS = Float64Array.from({ length: 23 }, (_, exponent) => Number(`1e${exponent}`));
/** Digits beyond the first 15 are gathered in a 32-bit integer. */
const MOST_EXTRA_DIGITS = 9;
const IN_NUMBERS = [...Buffer.from("0123456789+-eE")];

/** Four bytes at once: a digit neither overflows when 0x46 is added to it nor underflows when 0x30 is taken away. */
const areFourDigits = (word: number): boolean => (((word + 0x46464646) | (word - 0x30303030)) & 0x80808080) === 0;

/** The first digit is in the lowest byte. Neighbors are joined into pairs, and then the two pairs. */
function valueOfFourDigits(word: number): number {
  const pairs = (Math.imul(word & 0x0f0f0f0f, 10 * 256 + 1) >>> 8) & 0x00ff00ff;
  return Math.imul(pairs, 100 * 65_536 + 1) >>> 16;
}

/** a·b − fl(a·b), exactly (Dekker 1971). */
function productError(a: number, b: number, product: number): number {
  const splitA = 134_217_729 * a;
  const splitB = 134_217_729 * b;
  const highA = splitA - (splitA - a);
  const highB = splitB - (splitB - b);
  const lowA = a - highA;
  const lowB = b - highB;
  return highA * highB - product + highA * lowB + lowA * highB + lowA * lowB;
}

/**
 * (leading·10^extraDigits + extra) / divisor, correctly rounded, or NaN if it lies too near a tie to tell.
 * The numerator and the remainder are exact, so the correction is good to two roundings.
 */
function divideLong(leading: number, extra: number, extraDigits: number, divisor: number): number {
  const high = leading * POWERS[extraDigits];
  const low = productError(leading, POWERS[extraDigits], high) + extra;
  const quotient = high / divisor;
  const product = quotient * divisor;
  const correction = (high - product - productError(quotient, divisor, product) + low) / divisor;
  const value = quotient + correction * (1 + 2 ** -48);
  return value === quotient + correction * (1 - 2 ** -48) ? value : Number.NaN;
}

/** Reads numbers such as -12.5e-3 from bytes, rounded just as `Number` rounds, without making strings. */
export class DecimalScanner {
  private readonly bytes: Buffer;
  private readonly words: DataView;

  /** The memory under `bytes` must go on for four bytes after any number that is scanned. */
  constructor(bytes: Buffer) {
    this.bytes = bytes;
    this.words = new DataView(bytes.buffer, bytes.byteOffset);
  }

  /**
   * Reads the number at `start` into out[index], with the byte `mark` as its decimal mark.
   * Returns the position after it, or −1 if there is no finite number.
   *
   * This is the inner loop of reading CSV: it takes up to 15 digits without an exponent, and hands on the rest.
   */
  scan(start: number, mark: number, out: Float64Array, index: number): number {
    const { bytes, words } = this;
    // Signs are as good as random, and a branch on them would be mispredicted.
    const negative = +(bytes[start] === MINUS);
    const first = (start + negative) | 0;
    let at = first;
    let digits = 0;
    let byte = bytes[at];
    for (; (byte - ZERO) >>> 0 <= 9; byte = bytes[++at]) digits = digits * 10 + (byte - ZERO);
    const wholeDigits = at - first;
    let decimals = 0;
    if (byte === mark) {
      const fraction = ++at;
      for (
        let word = words.getInt32(at, true);
        areFourDigits(word) && at - first < 13;
        word = words.getInt32(at, true)
      ) {
        digits = digits * 1e4 + valueOfFourDigits(word);
        at += 4;
      }
      for (byte = bytes[at]; (byte - ZERO) >>> 0 <= 9 && at - first < 16; byte = bytes[++at])
        digits = digits * 10 + (byte - ZERO);
      decimals = at - fraction;
    }
    if (wholeDigits > 15 || wholeDigits + decimals === 0) return this.scanSlowly(start, mark, out, index);
    // One operation on two exact doubles is correctly rounded (Clinger 1990).
    if ((byte - ZERO) >>> 0 > 9 && (byte | 0x20) !== LOWER_E) {
      out[index] = (digits / POWERS[decimals]) * (1 - 2 * negative);
      return at;
    }
    out[index] = digits;
    const end = this.scanRest(at, decimals, out, index);
    if (end < 0) return this.scanSlowly(start, mark, out, index);
    out[index] *= 1 - 2 * negative;
    return end;
  }

  /** Extends the digits in out[index] by further decimals and an exponent. −1 where doubles cannot settle the result. */
  private scanRest(start: number, decimals: number, out: Float64Array, index: number): number {
    const { bytes } = this;
    let at = start;
    let extra = 0;
    for (; (bytes[at] - ZERO) >>> 0 <= 9; at++) extra = (extra * 10 + bytes[at] - ZERO) | 0;
    const extraDigits = at - start;
    let exponent = 0 - decimals - extraDigits;
    if ((bytes[at] | 0x20) === LOWER_E) {
      const sign = bytes[++at];
      if (sign === MINUS || sign === PLUS) at++;
      const first = at;
      let written = 0;
      for (; (bytes[at] - ZERO) >>> 0 <= 9; at++) written = (written * 10 + bytes[at] - ZERO) | 0;
      if (at === first || at - first > 3) return -1;
      exponent += sign === MINUS ? 0 - written : written;
    }
    if (Math.abs(exponent) >= POWERS.length || extraDigits > (exponent > 0 ? 0 : MOST_EXTRA_DIGITS)) return -1;
    if (exponent > 0) out[index] *= POWERS[exponent];
    else if (extraDigits === 0) out[index] /= POWERS[0 - exponent];
    else out[index] = divideLong(out[index], extra, extraDigits, POWERS[0 - exponent]);
    return Number.isNaN(out[index]) ? -1 : at;
  }

  private scanSlowly(start: number, mark: number, out: Float64Array, index: number): number {
    const { bytes } = this;
    let end = start;
    while (bytes[end] === mark || IN_NUMBERS.includes(bytes[end])) end++;
    if (end === start) return -1;
    out[index] = Number(bytes.toString("latin1", start, end).replace(",", "."));
    return Number.isFinite(out[index]) ? end : -1;
  }
}
