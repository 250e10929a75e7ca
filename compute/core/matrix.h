// Views of matrices, and operations that pass once over their entries.
#pragma once
#include "vector.h"

INLINE Index min(Index a, Index b) { return a < b ? a : b; }
INLINE Index max(Index a, Index b) { return a > b ? a : b; }
INLINE Index divide_up(Index a, Index b) { return (a + b - 1) / b; }
INLINE Index round_up(Index a, Index b) { return divide_up(a, b) * b; }

INLINE double *at(Matrix m, Index i, Index j) { return m.data + i * m.row_stride + j * m.col_stride; }
INLINE Matrix transposed(Matrix m) { return (Matrix){m.data, m.cols, m.rows, m.col_stride, m.row_stride}; }
INLINE Matrix block(Matrix m, Index i, Index j, Index rows, Index cols) {
  return (Matrix){at(m, i, j), rows, cols, m.row_stride, m.col_stride};
}
INLINE Matrix row_range(Matrix m, Index i, Index rows) { return block(m, i, 0, rows, m.cols); }

// Whether memory is better walked down the columns than along the rows.
INLINE bool runs_down(Matrix m) { return m.cols == 1 || (m.rows > 1 && m.row_stride == 1 && m.col_stride != 1); }
INLINE bool contiguous(Matrix m) { return m.col_stride == 1 && m.row_stride == m.cols; }
INLINE Matrix flattened(Matrix m) { return (Matrix){m.data, 1, m.rows * m.cols, 0, 1}; }

// Walking across the rows of a matrix, this many at a time stay in cache.
enum { STRIP = 32 };

static void clear(Matrix m) {
  if (runs_down(m)) m = transposed(m);
  for (Index i = 0; i < m.rows; i++) {
    if (m.col_stride == 1) __builtin_memset(at(m, i, 0), 0, m.cols * sizeof(double));
    else for (Index j = 0; j < m.cols; j++) *at(m, i, j) = 0;
  }
}

#define UPDATED(how, old, term) ((how) == ASSIGN ? (term) : (how) == ADD ? (old) + (term) : (old) * (term))

INLINE void update_row_as(Update how, Matrix source, double factor, Matrix into) {
  Index j = 0;
  if (source.col_stride == 1 && into.col_stride == 1)
    for (; j + LANES <= into.cols; j += LANES)
      store(into.data + j, UPDATED(how, load(into.data + j), factor * load(source.data + j)));
  for (; j < into.cols; j++) *at(into, 0, j) = UPDATED(how, *at(into, 0, j), factor * *at(source, 0, j));
}

INLINE void update_row(Update how, Matrix source, double factor, Matrix into) {
  if (how == ASSIGN) update_row_as(ASSIGN, source, factor, into);
  else if (how == ADD) update_row_as(ADD, source, factor, into);
  else update_row_as(TIMES, source, factor, into);
}

// Assigns, adds or multiplies factors[i] · source[i, j] into into[i, j].
static void update_rows(Update how, Matrix source, Matrix factors, Matrix into) {
  Index width = source.col_stride == 1 && into.col_stride == 1 ? into.cols : STRIP;
  for (Index j = 0; j < into.cols; j += width) {
    Index cols = min(width, into.cols - j);
    for (Index i = 0; i < into.rows; i++)
      update_row(how, block(source, i, j, 1, cols), *at(factors, i, 0), block(into, i, j, 1, cols));
  }
}

static void update(Update how, Matrix source, double factor, Matrix into) {
  if (runs_down(into)) source = transposed(source), into = transposed(into);
  if (contiguous(source) && contiguous(into)) source = flattened(source), into = flattened(into);
  update_rows(how, source, (Matrix){&factor, into.rows, 1, 0, 0}, into);
}

static void mirror_lower(Matrix m) {
  for (Index first = 0; first < m.rows; first += STRIP) {
    Index end = min(first + STRIP, m.rows);
    for (Index i = 0; i < end; i++)
      for (Index j = max(first, i + 1); j < end; j++) *at(m, i, j) = *at(m, j, i);
  }
}

// Row i of a with row j of b.
INLINE double dot(Matrix a, Index i, Matrix b, Index j) {
  const double *x = at(a, i, 0), *y = at(b, j, 0);
  double total = 0;
  Index k = 0;
  if (a.col_stride == 1 && b.col_stride == 1 && a.cols >= LANES) {
    Vector sums[4] = {0};
    for (; k + 4 * LANES <= a.cols; k += 4 * LANES)
      EACH(v, 4) sums[v] += load(x + k + v * LANES) * load(y + k + v * LANES);
    for (; k + LANES <= a.cols; k += LANES) sums[0] += load(x + k) * load(y + k);
    total = sum_lanes((sums[0] + sums[1]) + (sums[2] + sums[3]));
  }
  for (; k < a.cols; k++) total += x[k * a.col_stride] * y[k * b.col_stride];
  return total;
}

static void row_dots(Matrix a, Matrix b, Matrix out) {
  if (a.col_stride == 1 && b.col_stride == 1) {
    for (Index i = 0; i < a.rows; i++) *at(out, i, 0) = dot(a, i, b, i);
    return;
  }
  clear(out);
  for (Index j = 0; j < a.cols; j += STRIP) {
    Index cols = min(STRIP, a.cols - j);
    for (Index i = 0; i < a.rows; i++) *at(out, i, 0) += dot(block(a, i, j, 1, cols), 0, block(b, i, j, 1, cols), 0);
  }
}

static double inner_product(Matrix a, Matrix b) {
  if (runs_down(a)) a = transposed(a), b = transposed(b);
  Index width = a.col_stride == 1 && b.col_stride == 1 ? a.cols : STRIP;
  double total = 0;
  for (Index j = 0; j < a.cols; j += width) {
    Index cols = min(width, a.cols - j);
    for (Index i = 0; i < a.rows; i++) total += dot(block(a, i, j, 1, cols), 0, block(b, i, j, 1, cols), 0);
  }
  return total;
}
