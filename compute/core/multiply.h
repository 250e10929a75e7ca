// The matrix product, blocked for the caches over one tile routine, as in Goto's algorithm and BLIS.
#pragma once
#include "matrix.h"

enum {
  TILE_COLS = TILE_VECTORS * LANES,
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

// Copies m into panels of `width` columns, each of them row-major, and pads the last with zeros.
INLINE void pack(Matrix m, const int width, double *restrict panels) {
  Index whole = m.cols / width * width;
  if (m.col_stride == 1) {
    for (Index first = 0; first < m.rows; first += 8)
      for (Index j = 0; j < whole; j += width)
        for (Index k = first; k < min(first + 8, m.rows); k++)
          EACH(v, width / LANES) store(panels + j * m.rows + k * width + v * LANES, load(at(m, k, j) + v * LANES));
  } else {
    for (Index j = 0; j < whole; j += LANES) {
      double *to = panels + j / width * width * m.rows + j % width;
      for (Index k = 0; k < m.rows; k++) store(to + k * width, gather(at(m, k, j), m.col_stride, LANES));
    }
  }
  for (Index j = whole; j < round_up(m.cols, LANES); j += LANES)
    for (Index k = 0; k < m.rows; k++)
      store(panels + whole * m.rows + k * width + j - whole, gather(at(m, k, j), m.col_stride, m.cols - j));
}

// One tile of c from the rows `a` and the packed panel `b`. All the flops are spent in this loop.
INLINE void multiply_tile(const int vectors, Matrix a, const double *b, Matrix c, double alpha, bool accumulate) {
  const double *rows[TILE_ROWS];
  Vector sums[TILE_ROWS][TILE_VECTORS];
  EACH(i, TILE_ROWS) {
    Index row = min(i, c.rows - 1); // A tile at the edge repeats its last row.
    rows[i] = at(a, row, 0);
    EACH(v, vectors) sums[i][v] = splat(0);
    EACH(line, (vectors * LANES + 7) / 8 + 1) __builtin_prefetch(at(c, row, 0) + min(8 * line, c.cols - 1), 1);
  }
#pragma GCC unroll 2
  for (Index k = 0, offset = 0; k < a.cols; k++, offset += a.col_stride, b += TILE_COLS) {
    Vector right[TILE_VECTORS];
    EACH(v, vectors) right[v] = load(b + v * LANES);
    EACH(i, TILE_ROWS) {
      Vector left = splat(rows[i][offset]);
      EACH(v, vectors) sums[i][v] += left * right[v];
    }
  }
  if (c.rows == TILE_ROWS && c.cols == vectors * LANES && c.col_stride == 1) {
    EACH(i, TILE_ROWS) EACH(v, vectors) {
      double *to = c.data + i * c.row_stride + v * LANES;
      store(to, accumulate ? load(to) + alpha * sums[i][v] : alpha * sums[i][v]);
    }
    return;
  }
  double edge[TILE_ROWS][TILE_COLS];
  EACH(i, TILE_ROWS) EACH(v, vectors) store(&edge[i][v * LANES], sums[i][v]);
  update(accumulate ? ADD : ASSIGN, (Matrix){edge[0], c.rows, c.cols, TILE_COLS, 1}, alpha, c);
}

typedef struct {
  Index start, end;
} Range;

// The part of `depth` in which neither these rows of a nor these columns of b are known to be zero.
INLINE Range nonzero_depth(const Product *p, Range rows, Range cols, Range depth) {
  if (p->a_shape == LOWER) depth.end = min(depth.end, rows.end);
  if (p->a_shape == UPPER) depth.start = max(depth.start, rows.start);
  if (p->b_shape == LOWER) depth.start = max(depth.start, cols.start);
  if (p->b_shape == UPPER) depth.end = min(depth.end, cols.end);
  return depth;
}

// One row of tiles. `a` holds these rows over `depth`, and `panels` these columns.
static void multiply_strip(const Product *p, Matrix a, const double *panels, Range rows, Range cols, Range depth) {
  bool accumulate = p->accumulate || depth.start > 0;
  Index end = p->only_lower ? min(cols.end, round_up(rows.end, LANES)) : cols.end;
  for (Index j = cols.start; j < end; j += TILE_COLS, panels += a.cols * TILE_COLS) {
    Matrix c = block(p->c, rows.start, j, a.rows, min(TILE_COLS, end - j));
    Range used = nonzero_depth(p, rows, (Range){j, j + c.cols}, depth);
    if (used.start >= used.end) {
      if (!accumulate) clear(c);
      continue;
    }
    Matrix left = block(a, 0, used.start - depth.start, a.rows, used.end - used.start);
    const double *right = panels + (used.start - depth.start) * TILE_COLS;
    if (c.cols <= LANES) multiply_tile(1, left, right, c, p->alpha, accumulate);
    else if (c.cols <= 2 * LANES) multiply_tile(2, left, right, c, p->alpha, accumulate);
    else multiply_tile(TILE_VECTORS, left, right, c, p->alpha, accumulate);
  }
}

static void multiply_block(const Product *p, Range rows, Range depth, double *workspace) {
  Index deep = depth.end - depth.start;
  double *packed_b = workspace, *packed_a = workspace + BLOCK_COLS * MAX_DEPTH;
  Matrix a = block(p->a, rows.start, depth.start, rows.end - rows.start, deep);
  bool in_place = a.col_stride == 1;
  if (!in_place) pack(transposed(a), TILE_ROWS, packed_a);

  Index end = p->only_lower ? rows.end : p->c.cols;
  for (Index j = 0; j < end; j += BLOCK_COLS) {
    Range cols = {j, min(j + BLOCK_COLS, end)}, used = nonzero_depth(p, rows, cols, depth);
    if (used.start < used.end) pack(block(p->b, depth.start, j, deep, cols.end - j), TILE_COLS, packed_b);
    for (Index i = 0; i < a.rows; i += TILE_ROWS) {
      Index height = min(TILE_ROWS, a.rows - i);
      Matrix strip = in_place ? row_range(a, i, height) : (Matrix){packed_a + i * deep, height, deep, 1, TILE_ROWS};
      multiply_strip(p, strip, packed_b, (Range){rows.start + i, rows.start + i + height}, cols, depth);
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

INLINE Triangle flipped(Triangle shape) { return shape == LOWER ? UPPER : shape == UPPER ? LOWER : FULL; }

// cᵀ = bᵀ aᵀ
static Product transposed_product(Product p) {
  Matrix a = transposed(p.b), b = transposed(p.a), c = transposed(p.c);
  return (Product){a, b, c, p.alpha, p.accumulate, flipped(p.b_shape), flipped(p.a_shape), false};
}

static void multiply(Product p, double *workspace) {
  if (p.c.rows == 0 || p.c.cols == 0) return;
  if (!p.accumulate && (p.only_lower || p.a.cols == 0)) clear(p.c);
  if (p.a.cols == 0) return;
  p.only_lower &= p.c.rows == p.c.cols;
  if (p.c.rows == 1 || (p.c.cols > 1 && runs_down(p.c) && !p.only_lower)) p = transposed_product(p);
  if (p.c.cols == 1 && max(p.a.rows, p.a.cols) <= WORKSPACE_SIZE) {
    multiply_column(p, workspace);
    return;
  }
  Index step = divide_up(p.a.cols, divide_up(p.a.cols, MAX_DEPTH));
  for (Index i = 0; i < p.c.rows; i += BLOCK_ROWS)
    for (Index k = 0; k < p.a.cols; k += step)
      multiply_block(&p, (Range){i, min(i + BLOCK_ROWS, p.c.rows)}, (Range){k, min(k + step, p.a.cols)}, workspace);
}
