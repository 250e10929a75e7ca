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

// Matrices of opposite layouts meet in squares that fit the level 1 cache.
enum { SQUARE = 32 };
#define EACH_SQUARE(i, j, m) \
  for (Index i = 0; i < m.rows; i += SQUARE) for (Index j = 0; j < m.cols; j += SQUARE)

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

// The part of m in the square at (i, j).
INLINE Matrix square_at(Matrix m, Index i, Index j) {
  return block(m, i, j, min(SQUARE, m.rows - i), min(SQUARE, m.cols - j));
}

// A row-major copy of a square. It is read column by column, so each cache line is fetched once whatever the stride.
OUT_OF_LINE Matrix staged(Matrix square, double *stage) {
  Index j = 0;
  for (; j + LANES <= square.cols; j += LANES)
    for (Index i = 0; i < square.rows; i++) store(stage + i * SQUARE + j, gather(at(square, i, j), square.col_stride, LANES));
  for (; j < square.cols; j++)
    for (Index i = 0; i < square.rows; i++) stage[i * SQUARE + j] = *at(square, i, j);
  return (Matrix){stage, square.rows, square.cols, SQUARE, 1};
}

// Assigns, adds or multiplies factors[i] · source[i, j] into into[i, j].
static void update_rows(Update how, Matrix source, Matrix factors, Matrix into) {
  if (source.col_stride == 1 || into.rows == 1) {
    for (Index i = 0; i < into.rows; i++) update_row(how, row_range(source, i, 1), *at(factors, i, 0), row_range(into, i, 1));
    return;
  }
  double stage[SQUARE * SQUARE];
  EACH_SQUARE(i, j, into) {
    Matrix square = square_at(into, i, j);
    update_rows(how, staged(square_at(source, i, j), stage), row_range(factors, i, square.rows), square);
  }
}

static void update(Update how, Matrix source, double factor, Matrix into) {
  if (runs_down(into)) source = transposed(source), into = transposed(into);
  if (contiguous(source) && contiguous(into)) source = flattened(source), into = flattened(into);
  update_rows(how, source, (Matrix){&factor, into.rows, 1, 0, 0}, into);
}

static void mirror_lower(Matrix m) {
  for (Index first = 0; first < m.rows; first += SQUARE) {
    Matrix diagonal = square_at(m, first, first);
    for (Index i = 0; i < diagonal.rows; i++)
      for (Index j = 0; j < i; j++) *at(diagonal, j, i) = *at(diagonal, i, j);
    update(ASSIGN, transposed(block(m, first, 0, diagonal.rows, first)), 1, block(m, 0, first, first, diagonal.rows));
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

INLINE Matrix by_rows(Matrix square, double *stage) { return square.col_stride == 1 ? square : staged(square, stage); }

// As `add_row_dots`, for matrices whose columns run along memory.
static void add_column_products(Matrix a, Matrix b, double *out) {
  for (Index j = 0; j < a.cols; j++) {
    const double *x = at(a, 0, j), *y = at(b, 0, j);
    Index i = 0;
    for (; i + LANES <= a.rows; i += LANES) store(out + i, load(out + i) + load(x + i) * load(y + i));
    for (; i < a.rows; i++) out[i] += x[i] * y[i];
  }
}

// out[i] += Σⱼ a[i, j] b[i, j]
static void add_row_dots(Matrix a, Matrix b, Matrix out) {
  if (a.rows == 1 || (a.col_stride == 1 && b.col_stride == 1)) {
    for (Index i = 0; i < a.rows; i++) *at(out, i, 0) += dot(a, i, b, i);
    return;
  }
  if (a.row_stride == 1 && b.row_stride == 1 && out.row_stride == 1) {
    add_column_products(a, b, out.data);
    return;
  }
  double stages[2][SQUARE * SQUARE];
  EACH_SQUARE(i, j, a) {
    Matrix left = by_rows(square_at(a, i, j), stages[0]), right = by_rows(square_at(b, i, j), stages[1]);
    add_row_dots(left, right, row_range(out, i, left.rows));
  }
}

static void row_dots(Matrix a, Matrix b, Matrix out) {
  clear(out);
  add_row_dots(a, b, out);
}

static double inner_product(Matrix a, Matrix b) {
  if (runs_down(a)) a = transposed(a), b = transposed(b);
  double total = 0;
  add_row_dots(a, b, (Matrix){&total, a.rows, 1, 0, 0});
  return total;
}
