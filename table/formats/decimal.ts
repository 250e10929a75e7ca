const [PLUS, MINUS, ZERO, LOWER_E] = Buffer.from("+-0e");

/** 10²² is the last power of ten that a double holds exactly. */
const POWERS = Float64Array.from({ length: 23 }, (_, exponent) => Number(`1e${exponent}`));
/** Below this, one more digit still gives an exact integer. */
const ROOM_FOR_A_DIGIT = 9e14;
const MOST_EXTRA_DIGITS = 7;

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

/** The rare number that exact arithmetic on doubles cannot settle. */
function parseSlowly(bytes: Buffer, start: number, end: number): number {
  return Math.abs(Number(bytes.toString("latin1", start, end).replace(",", ".")));
}

/**
 * Reads a number such as -12.5e-3 at `start` into out[index], rounded just as `Number` rounds, without making a
 * string. `mark` is the byte of the decimal mark. Returns the position after the number, or −1 if there is no finite one.
 *
 * This is the inner loop of reading CSV, and one function so that its state stays in registers.
 */
export function scanDecimal(bytes: Buffer, start: number, mark: number, out: Float64Array, index: number): number {
  const negative = bytes[start] === MINUS;
  const first = negative || bytes[start] === PLUS ? start + 1 : start;
  let at = first;
  let markAt = -1;
  let leading = 0;
  let extra = 0;
  let extraDigits = 0;
  for (; ; at++) {
    const digit = bytes[at] - ZERO;
    if (digit >>> 0 > 9) {
      if (bytes[at] !== mark || markAt >= 0) break;
      markAt = at;
    } else if (leading < ROOM_FOR_A_DIGIT) {
      leading = leading * 10 + digit;
    } else {
      extra = extra * 10 + digit;
      extraDigits++;
    }
  }
  if (at - first === (markAt < 0 ? 0 : 1)) return -1;

  let exponent = markAt < 0 ? 0 : markAt + 1 - at;
  if ((bytes[at] | 0x20) === LOWER_E) {
    const sign = bytes[++at] === MINUS ? -1 : 1;
    if (sign < 0 || bytes[at] === PLUS) at++;
    const digitsAt = at;
    let written = 0;
    for (; (bytes[at] - ZERO) >>> 0 <= 9; at++) written = Math.min(written * 10 + bytes[at] - ZERO, 1e8);
    if (at === digitsAt) return -1;
    exponent += sign * written;
  }

  let value = Number.NaN;
  if (exponent <= 0 && exponent > -POWERS.length) {
    // One operation on two exact doubles is correctly rounded (Clinger 1990).
    if (extraDigits === 0) value = leading / POWERS[-exponent | 0];
    else if (extraDigits <= MOST_EXTRA_DIGITS) value = divideLong(leading, extra, extraDigits, POWERS[-exponent | 0]);
  } else if (exponent > 0 && exponent < POWERS.length && extraDigits === 0) {
    value = leading * POWERS[exponent];
  }
  if (Number.isNaN(value)) value = parseSlowly(bytes, start, at);
  out[index] = negative ? -value : value;
  return value < Infinity ? at : -1;
}
