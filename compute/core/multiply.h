// The matrix product, blocked for the caches over one tile routine, as in Goto's algorithm and BLIS.
#pragma once
#include "tile.h"

enum {
  BLOCK_ROWS = 2400,
  MAX_DEPTH = BLOCK_DEPTH + BLOCK_DEPTH / 8, // so that a depth of 2 · 256 + 2 takes two passes and not three
};
_Static_assert(BLOCK_COLS % TILE_COLS == 0 && BLOCK_ROWS % TILE_ROWS == 0, "blocks hold whole tiles");
_Static_assert((BLOCK_ROWS + BLOCK_COLS) * MAX_DEPTH <= WORKSPACE_SIZE, "both packed blocks fit");

// c = alpha · a · b, plus c if `accumulate`.
typedef struct {
  Matrix a, b, c;
  double alpha;
  bool accumulate;
  Triangle a_shape, b_shape;
  bool only_lower;
} Product;

typedef struct {
  Index start, end;
} Range;

INLINE Index length(Range range) { return range.end - range.start; }

// The part of `depth` in which neither these rows of a nor these columns of b are known to be zero.
INLINE Range nonzero_depth(const Product *p, Range rows, Range cols, Range depth) {
  if (p->a_shape == LOWER) depth.end = min(depth.end, rows.end);
  if (p->a_shape == UPPER) depth.start = max(depth.start, rows.start);
  if (p->b_shape == LOWER) depth.start = max(depth.start, cols.start);
  if (p->b_shape == UPPER) depth.end = min(depth.end, cols.end);
  return depth;
}

// One row of tiles. `tile` starts at these rows of a and these columns of b, both over `depth`.
INLINE void multiply_strip(const Product *p, Tile tile, Range rows, Range cols, Range depth) {
  const double *a = tile.a, *panel = tile.b;
  Index end = p->only_lower ? min(cols.end, round_up(rows.end, LANES)) : cols.end;
  for (Index j = cols.start; j < end; j += TILE_COLS, panel += length(depth) * TILE_COLS) {
    Matrix c = block(p->c, rows.start, j, length(rows), min(TILE_COLS, end - j));
    Range used = nonzero_depth(p, rows, (Range){j, j + c.cols}, depth);
    if (length(used) > 0) {
      tile.depth = length(used);
      tile.a = a + (used.start - depth.start) * (tile.a_is_packed ? TILE_ROWS : 1);
      tile.b = panel + (used.start - depth.start) * TILE_COLS;
      multiply_tile(&tile, c);
    } else if (!tile.accumulate) {
      clear(c);
    }
  }
}

// Rows that run along memory need no packing, unless a tile's rows would fill one set of an 8-way cache.
INLINE bool reads_in_place(Matrix a) { return a.col_stride == 1 && (TILE_ROWS < 8 || a.row_stride % 512 != 0); }

static void multiply_block(const Product *p, Range rows, Range depth, double *workspace) {
  double *packed_b = workspace, *packed_a = workspace + BLOCK_COLS * MAX_DEPTH;
  Index first_packed = reads_in_place(p->a) ? rows.end - length(rows) % TILE_ROWS : rows.start;
  pack(transposed(block(p->a, first_packed, depth.start, rows.end - first_packed, length(depth))), TILE_ROWS, packed_a);

  Tile tile = {.a_row_stride = p->a.row_stride, .b = packed_b, .alpha = p->alpha};
  tile.accumulate = p->accumulate || depth.start > 0;
  Index end = p->only_lower ? rows.end : p->c.cols;
  for (Index j = 0; j < end; j += BLOCK_COLS) {
    Range cols = {j, min(j + BLOCK_COLS, end)};
    if (length(nonzero_depth(p, rows, cols, depth)) > 0)
      pack(block(p->b, depth.start, j, length(depth), length(cols)), TILE_COLS, packed_b);
    for (Index i = rows.start; i < rows.end; i += TILE_ROWS) {
      tile.a_is_packed = i >= first_packed;
      tile.a = tile.a_is_packed ? packed_a + (i - first_packed) * length(depth) : at(p->a, i, depth.start);
      multiply_strip(p, tile, (Range){i, min(i + TILE_ROWS, rows.end)}, cols, depth);
    }
  }
}

// With one column in b, each entry of a is used once, and packing would cost more than it saves.
static void multiply_column(Product p, double *workspace) {
  Matrix x = transposed(p.b), y = transposed(p.c), line = {workspace, 1, 0, 0, 1};
  if (!p.accumulate) clear(y);
  if (runs_down(p.a)) {
    line.cols = p.a.rows;
    clear(line);
    for (Index k = 0; k < p.a.cols; k++) update_row_as(ADD, row_range(transposed(p.a), k, 1), *at(x, 0, k), line);
    update(ADD, line, p.alpha, y);
  } else {
    line.cols = p.a.cols;
    update(ASSIGN, x, 1, line);
    for (Index i = 0; i < p.a.rows; i++) *at(y, 0, i) += p.alpha * dot(p.a, i, line, 0);
  }
}

static void multiply_outer(Product p) {
  for (Index i = 0; i < p.c.rows; i++)
    update_row(p.accumulate ? ADD : ASSIGN, p.b, p.alpha * *at(p.a, i, 0), row_range(p.c, i, 1));
}

INLINE Triangle flipped(Triangle shape) { return shape == LOWER ? UPPER : shape == UPPER ? LOWER : FULL; }

// cᵀ = bᵀ aᵀ
static Product transposed_product(Product p) {
  Matrix a = transposed(p.b), b = transposed(p.a), c = transposed(p.c);
  return (Product){a, b, c, p.alpha, p.accumulate, flipped(p.b_shape), flipped(p.a_shape), false};
}

static void multiply(Product p, double *workspace) {
  if (p.c.rows == 0 || p.c.cols == 0) return;
  p.only_lower &= p.c.rows == p.c.cols;
  if (!p.accumulate && (p.only_lower || p.a.cols == 0)) clear(p.c);
  if (p.a.cols == 0) return;
  if (p.c.rows == 1 || (p.c.cols > 1 && runs_down(p.c) && !p.only_lower)) p = transposed_product(p);
  if (p.c.cols == 1 && max(p.a.rows, p.a.cols) <= WORKSPACE_SIZE) {
    multiply_column(p, workspace);
    return;
  }
  if (p.a.cols == 1 && p.b.col_stride == 1 && !p.only_lower) {
    multiply_outer(p);
    return;
  }
  Index step = divide_up(p.a.cols, divide_up(p.a.cols, MAX_DEPTH));
  for (Index i = 0; i < p.c.rows; i += BLOCK_ROWS)
    for (Index k = 0; k < p.a.cols; k += step)
      multiply_block(&p, (Range){i, min(i + BLOCK_ROWS, p.c.rows)}, (Range){k, min(k + step, p.a.cols)}, workspace);
}
