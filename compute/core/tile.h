// The register tile of the matrix product, in which nearly all flops are spent, and the packing that feeds it.
#pragma once
#include "matrix.h"

enum { TILE_COLS = TILE_VECTORS * LANES, PACKED_TOGETHER = 8 };

// Copies m into panels of `width` columns, each of them row-major, and pads the last vector with zeros.
INLINE void pack(Matrix m, const int width, double *restrict panels) {
  Index whole = m.cols / width * width;
  if (m.col_stride == 1) {
    for (Index first = 0; first < m.rows; first += PACKED_TOGETHER) {
      Index end = min(first + PACKED_TOGETHER, m.rows);
      for (Index j = 0; j < whole; j += width) {
        const double *from = at(m, first, j);
        double *to = panels + j * m.rows + first * width;
        for (Index k = first; k < end; k++, from += m.row_stride, to += width)
          EACH(v, width / LANES) store(to + v * LANES, load(from + v * LANES));
      }
    }
  } else {
    for (Index j = 0; j < whole; j += LANES) {
      double *to = panels + j / width * width * m.rows + j % width;
      for (Index k = 0; k < m.rows; k++) store(to + k * width, gather(at(m, k, j), m.col_stride, LANES));
    }
  }
  for (Index j = whole; j < m.cols; j += LANES)
    for (Index k = 0; k < m.rows; k++)
      store(panels + whole * m.rows + k * width + j - whole, gather(at(m, k, j), m.col_stride, m.cols - j));
}

// alpha · a · b, where a is [TILE_ROWS, depth] and b is a packed panel [depth, TILE_COLS].
typedef struct {
  Index depth;
  const double *a, *b;
  Index a_row_stride; // unless a is packed, which is column by column
  double alpha;
  bool a_is_packed, accumulate;
} Tile;

INLINE void tile_kernel(const int vectors, const bool packed, const Tile *t, double *c, Index stride, bool accumulate) {
  Vector sums[TILE_ROWS][TILE_VECTORS];
  EACH(i, TILE_ROWS) {
    EACH(v, vectors) sums[i][v] = splat(0);
    EACH(line, (vectors * LANES + 7) / 8) __builtin_prefetch(c + i * stride + 8 * line, 1);
    __builtin_prefetch(c + i * stride + vectors * LANES - 1, 1);
  }
  const double *a = t->a, *b = t->b, *end = b + t->depth * TILE_COLS;
  const Index row_stride = packed ? 1 : t->a_row_stride;
#ifndef __wasm__ // V8 runs the plain loop a fifth faster.
#pragma GCC unroll 4
#endif
  for (; b != end; b += TILE_COLS, a += packed ? TILE_ROWS : 1) {
    Vector right[TILE_VECTORS];
    EACH(v, vectors) right[v] = load(b + v * LANES);
    EACH(i, TILE_ROWS) {
      Vector left = splat(a[i * row_stride]);
      EACH(v, vectors) sums[i][v] += left * right[v];
    }
  }
  const double alpha = t->alpha;
  EACH(i, TILE_ROWS) {
    if (accumulate) EACH(v, vectors) store(c + v * LANES, load(c + v * LANES) + alpha * sums[i][v]);
    else EACH(v, vectors) store(c + v * LANES, alpha * sums[i][v]);
    c += stride;
  }
}

INLINE void tile_of_width(const int vectors, const Tile *t, double *c, Index stride, bool accumulate) {
  if (t->a_is_packed) tile_kernel(vectors, true, t, c, stride, accumulate);
  else tile_kernel(vectors, false, t, c, stride, accumulate);
}

OUT_OF_LINE void whole_tile(const Tile *t, Index vectors, double *c, Index stride, bool accumulate) {
  if (vectors == TILE_VECTORS) tile_of_width(TILE_VECTORS, t, c, stride, accumulate);
  else if (vectors == 2) tile_of_width(2, t, c, stride, accumulate);
  else tile_of_width(1, t, c, stride, accumulate);
}

// c may be smaller than a tile, and have any strides.
INLINE void multiply_tile(const Tile *t, Matrix c) {
  Index vectors = divide_up(c.cols, LANES);
  if (c.rows == TILE_ROWS && c.cols == vectors * LANES && c.col_stride == 1) {
    whole_tile(t, vectors, c.data, c.row_stride, t->accumulate);
    return;
  }
  _Alignas(64) double edge[TILE_ROWS * TILE_COLS];
  whole_tile(t, vectors, edge, TILE_COLS, false);
  for (Index i = 0; i < c.rows; i++)
    update_row(t->accumulate ? ADD : ASSIGN, (Matrix){edge + i * TILE_COLS, 1, c.cols, 0, 1}, 1, row_range(c, i, 1));
}
