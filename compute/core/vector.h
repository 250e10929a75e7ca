// Vectors and block sizes. All that differs between instruction sets is in this file.
#pragma once
#include <stdint.h>

// The product keeps a tile of TILE_ROWS × TILE_VECTORS vectors in registers, and a block of its right operand,
// about BLOCK_DEPTH × BLOCK_COLS, in about a third of the level 2 cache.
#if defined(__AVX512F__) || defined(EIGHT_LANES)
enum { LANES = 8, TILE_ROWS = 8, TILE_VECTORS = 3, BLOCK_DEPTH = 256, BLOCK_COLS = 192 };
#elif defined(__AVX2__)
enum { LANES = 4, TILE_ROWS = 4, TILE_VECTORS = 3, BLOCK_DEPTH = 256, BLOCK_COLS = 72 };
#elif defined(__aarch64__)
enum { LANES = 2, TILE_ROWS = 6, TILE_VECTORS = 3, BLOCK_DEPTH = 256, BLOCK_COLS = 132 };
#else
enum { LANES = 2, TILE_ROWS = 4, TILE_VECTORS = 2, BLOCK_DEPTH = 256, BLOCK_COLS = 132 };
#endif

#if defined(__AVX2__)
#include <immintrin.h>
#elif defined(__aarch64__)
#include <arm_neon.h>
#endif

#define INLINE static inline __attribute__((always_inline))
// For a hot loop, so that the loops around it do not compete for its registers.
#define OUT_OF_LINE static __attribute__((noinline))
// A loop of constant length, unrolled so that the arrays it indexes live in registers.
#ifdef __clang__
#define EACH(i, count) _Pragma("clang loop unroll(full)") for (int i = 0; i < (count); i++)
#else
#define EACH(i, count) _Pragma("GCC unroll 16") for (int i = 0; i < (count); i++)
#endif

typedef double Vector __attribute__((vector_size(8 * LANES)));
typedef double Unaligned __attribute__((vector_size(8 * LANES), aligned(8), may_alias));
typedef uint64_t Bits __attribute__((vector_size(8 * LANES)));

INLINE Vector splat(double x) { return x - (Vector){0}; }
INLINE Vector load(const double *from) { return *(const Unaligned *)from; }
INLINE void store(double *to, Vector x) { *(Unaligned *)to = x; }

// For a value with several uses, each of which GCC would otherwise read from memory again.
INLINE Vector load_once(const double *from) {
  Vector x = load(from);
#if defined(__AVX2__) && !defined(EIGHT_LANES)
  __asm__("" : "+v"(x));
#endif
  return x;
}

// The first `count` lanes, or all of them, from memory with any stride. The other lanes are zero.
INLINE Vector gather(const double *from, Index stride, Index count) {
  if (stride == 1 && count >= LANES) return load(from);
  Vector x = {0};
  if (count >= LANES) EACH(lane, LANES) x[lane] = from[lane * stride];
  else EACH(lane, LANES - 1) if (lane < count) x[lane] = from[lane * stride];
  return x;
}

INLINE double sum_lanes(Vector x) {
  double pairs[2] = {x[0], x[1]};
  EACH(lane, LANES - 2) pairs[lane % 2] += x[lane + 2];
  return pairs[0] + pairs[1];
}

// `mask` is the result of a comparison.
INLINE Vector choose(Bits mask, Vector yes, Vector no) { return (Vector)((mask & (Bits)yes) | (~mask & (Bits)no)); }
INLINE Vector zero_where(Bits mask, Vector x) { return (Vector)(~mask & (Bits)x); }

INLINE Vector square_root(Vector x) {
#if defined(__AVX512F__)
  return _mm512_sqrt_pd(x);
#elif defined(__AVX2__) && !defined(EIGHT_LANES)
  return _mm256_sqrt_pd(x);
#elif defined(__aarch64__) && !defined(EIGHT_LANES)
  return vsqrtq_f64(x);
#else
  EACH(lane, LANES) x[lane] = __builtin_sqrt(x[lane]);
  return x;
#endif
}
