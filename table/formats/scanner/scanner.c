// Reads decimal numbers from text, rounded just as JavaScript's Number rounds them. It is built as WebAssembly, for
// 64-bit integers and vectors of sixteen digits. All text is followed by a line end and sixteen readable bytes.
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <wasm_simd128.h>

#define EXPORT(name) __attribute__((export_name(name)))
#define INLINE static inline __attribute__((always_inline))

typedef const uint8_t *Text;

enum { MOST_DIGITS = 19, MOST_EXPONENT = 22 };

// 10²² is the last power of ten that a double holds exactly.
static const double POWERS[] = {1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,  1e8,  1e9,  1e10, 1e11,
                                1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};
static const uint64_t WHOLE_POWERS[] = {1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,  1e8,  1e9,
                                        1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19};

INLINE bool is_digit(uint8_t byte) { return (uint8_t)(byte - '0') <= 9; }
INLINE bool ends_line(uint8_t byte) { return byte == '\n' || byte == '\r'; }

// Appends a run of digits to `value`, and returns its end, or NULL if the value would pass 19 digits.
INLINE Text append_digits(Text at, uint64_t *value) {
  v128_t digits = wasm_i8x16_sub(wasm_v128_load(at), wasm_i8x16_splat('0'));
  int count = __builtin_ctz(wasm_i8x16_bitmask(wasm_u8x16_gt(digits, wasm_i8x16_splat(9))) | 1 << 16);
  if (*value >= WHOLE_POWERS[MOST_DIGITS - count]) return NULL;
  // The digits move to the last lanes, since a negative index gives 0. Neighbors then join into twos, fours and eights.
  const v128_t from_end = wasm_i8x16_const(-16, -15, -14, -13, -12, -11, -10, -9, -8, -7, -6, -5, -4, -3, -2, -1);
  digits = wasm_i8x16_swizzle(digits, wasm_i8x16_add(from_end, wasm_i8x16_splat(count)));
  v128_t twos = wasm_u16x8_shr(wasm_i16x8_mul(digits, wasm_i16x8_splat(10 * 256 + 1)), 8);
  v128_t fours = wasm_i32x4_dot_i16x8(twos, wasm_i32x4_splat(100 + (1 << 16)));
  v128_t eights = wasm_i32x4_dot_i16x8(wasm_i16x8_narrow_i32x4(fours, fours), wasm_i32x4_splat(10000 + (1 << 16)));
  *value = *value * WHOLE_POWERS[count] + (uint32_t)wasm_i32x4_extract_lane(eights, 0) * WHOLE_POWERS[8] +
           (uint32_t)wasm_i32x4_extract_lane(eights, 1);
  for (at += count; is_digit(*at); at++) {
    if (*value >= WHOLE_POWERS[MOST_DIGITS - 1]) return NULL;
    *value = 10 * *value + (*at - '0');
  }
  return at;
}

// a·b − fl(a·b), exactly (Dekker 1971).
INLINE double product_error(double a, double b, double product) {
  double split_a = 134217729 * a, high_a = split_a - (split_a - a), low_a = a - high_a;
  double split_b = 134217729 * b, high_b = split_b - (split_b - b), low_b = b - high_b;
  return high_a * high_b - product + high_a * low_b + low_a * high_b + low_a * low_b;
}

// digits / divisor, correctly rounded, unless it lies too near a tie to tell. The numerator's two parts and the
// remainder are exact, so the correction is good to two roundings.
INLINE bool divide_long(uint64_t digits, double divisor, double *out) {
  double high = (double)(int64_t)(digits >> 11) * 2048, low = (int32_t)(digits & 2047);
  double quotient = high / divisor, product = quotient * divisor;
  double correction = (high - product - product_error(quotient, divisor, product) + low) / divisor;
  *out = quotient + correction * (1 + 0x1p-48);
  return *out == quotient + correction * (1 - 0x1p-48);
}

// digits · 10^exponent. One operation on two exact doubles is correctly rounded (Clinger 1990).
INLINE bool scale(uint64_t digits, int exponent, double *out) {
  if (exponent < -MOST_EXPONENT || exponent > MOST_EXPONENT) return false;
  // Doubles are written with 15 to 17 digits, so a branch at 2⁵³ alone would be mispredicted.
  if (digits >= WHOLE_POWERS[14] && exponent <= 0) return divide_long(digits, POWERS[-exponent], out);
  if (digits >> 53) return false;
  *out = exponent > 0 ? (int64_t)digits * POWERS[exponent] : (int64_t)digits / POWERS[-exponent];
  return true;
}

INLINE Text add_exponent(Text at, int *exponent) {
  bool negative = *at == '-';
  at += negative || *at == '+';
  Text first = at;
  int written = 0;
  for (; is_digit(*at) && at - first < 4; at++) written = 10 * written + (*at - '0');
  *exponent += negative ? -written : written;
  return at == first || at - first > 3 ? NULL : at;
}

INLINE Text read_number(Text at, int mark, double *out) {
  // Signs are as good as random, and a branch on them would be mispredicted.
  int negative = *at == '-', exponent = 0;
  Text first = at += negative;
  uint64_t digits = 0;
  for (; is_digit(*at); at++) digits = 10 * digits + (*at - '0');
  ptrdiff_t whole_digits = at - first;
  if (whole_digits > MOST_DIGITS) return NULL;
  if (*at == mark) {
    Text fraction = at + 1;
    if (!(at = append_digits(fraction, &digits))) return NULL;
    exponent = fraction - at;
  }
  if (whole_digits == 0 && exponent == 0) return NULL;
  if ((*at | 0x20) == 'e' && !(at = add_exponent(at + 1, &exponent))) return NULL;
  double size;
  if (!scale(digits, exponent, &size)) return NULL;
  *out = size * (1 - 2 * negative);
  return at;
}

// Reads a number such as -12.5e-3, and returns its end. NULL if there is none, or if it takes more care than this.
EXPORT("number") Text number(Text at, int mark, double *out) { return read_number(at, mark, out); }

typedef struct {
  int32_t slot; // in a row of the output, or −1 for a column that is passed over
  int32_t mark;
} Column;

// As `NumericLines` in ../decimal.ts lays it out.
typedef struct {
  uint8_t starts_data[256];
  int32_t delimiter, width, count;
  Column columns[];
} Layout;

INLINE Text pass_cell(Text at, int delimiter) {
  for (; *at != delimiter && !ends_line(*at); at++)
    if (*at == '"') return NULL;
  return at;
}

// Returns the start of the next line, or NULL if this one is in any way unusual.
INLINE Text read_line(Text at, const Layout *layout, double *row) {
  const int delimiter = layout->delimiter;
  if (!layout->starts_data[*at]) return NULL;
  for (const Column *column = layout->columns, *last = column + layout->count - 1;; column++, at++) {
    at = column->slot < 0 ? pass_cell(at, delimiter) : read_number(at, column->mark, row + column->slot);
    if (!at) return NULL;
    if (column == last) return ends_line(*at) ? at + 1 + (at[0] == '\r' && at[1] == '\n') : NULL;
    if (*at != delimiter) return NULL;
  }
}

// Reads at most `most` lines that start before `limit`, up to the first unusual one. Moves `at`, and counts them.
EXPORT("lines") int lines(Text *at, Text limit, const Layout *layout, double *rows, int most) {
  int count = 0;
  for (Text next; count < most && *at < limit && (next = read_line(*at, layout, rows)); count++) {
    *at = next;
    rows += layout->width;
  }
  return count;
}
