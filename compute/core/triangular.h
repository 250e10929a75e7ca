// Cholesky, solves and the triangular inverse. Each halves its problem, so that `multiply` does nearly all the work.
#pragma once
#include "multiply.h"

enum { LEAF = 24, LEAF_VECTORS = 8, LEAF_WIDTH = LEAF_VECTORS * LANES };

// A triangular matrix as [top 0; corner bottom], split at the edge of a tile.
typedef struct {
  Matrix top, corner, bottom;
} Halves;

static Halves halve(Matrix l) {
  Index top = round_up(l.rows / 2, LEAF), bottom = l.rows - top;
  return (Halves){block(l, 0, 0, top, top), block(l, top, 0, bottom, top), block(l, top, top, bottom, bottom)};
}

static void subtract_product(Matrix a, Matrix b, Matrix c, double *workspace) {
  multiply((Product){a, b, c, .alpha = -1, .accumulate = true}, workspace);
}

// Forward substitution in the first `vectors` vectors of each row of x.
INLINE void substitute_vectors(const int vectors, Matrix l, const double *reciprocals, double (*x)[LEAF_WIDTH]) {
  for (Index i = 0; i < l.rows; i++) {
    Vector row[LEAF_VECTORS];
    EACH(v, vectors) row[v] = load(x[i] + v * LANES);
    for (Index k = 0; k < i; k++) EACH(v, vectors) row[v] -= *at(l, i, k) * load(x[k] + v * LANES);
    EACH(v, vectors) store(x[i] + v * LANES, row[v] * reciprocals[i]);
  }
}

// Solves l x = b for a leaf, on compact copies of a few columns at a time.
static void substitute(Matrix l, Matrix b) {
  _Alignas(64) double x[LEAF][LEAF_WIDTH], reciprocals[LEAF];
  for (Index i = 0; i < l.rows; i++) reciprocals[i] = 1 / *at(l, i, i);
  for (Index j = 0; j < b.cols; j += LEAF_WIDTH) {
    Matrix columns = block(b, 0, j, b.rows, min(LEAF_WIDTH, b.cols - j));
    Matrix copy = {(double *)x, b.rows, columns.cols, LEAF_WIDTH, 1};
    if (columns.cols < LEAF_WIDTH) __builtin_memset(x, 0, b.rows * sizeof x[0]);
    update(ASSIGN, columns, 1, copy);
    if (columns.cols <= LANES) substitute_vectors(1, l, reciprocals, x);
    else if (columns.cols <= LEAF_WIDTH / 2) substitute_vectors(LEAF_VECTORS / 2, l, reciprocals, x);
    else substitute_vectors(LEAF_VECTORS, l, reciprocals, x);
    update(ASSIGN, copy, 1, columns);
  }
}

static void solve_lower(Matrix l, Matrix b, double *workspace) {
  if (l.rows <= LEAF) {
    substitute(l, b);
    return;
  }
  Halves h = halve(l);
  Matrix first = row_range(b, 0, h.top.rows), second = row_range(b, h.top.rows, h.bottom.rows);
  solve_lower(h.top, first, workspace);
  subtract_product(h.corner, first, second, workspace);
  solve_lower(h.bottom, second, workspace);
}

INLINE Matrix upside_down(Matrix m) { return (Matrix){at(m, m.rows - 1, 0), m.rows, m.cols, -m.row_stride, m.col_stride}; }

// Solves lᵀ x = b.
static void solve_transposed(Matrix l, Matrix b, double *workspace) {
  if (l.rows <= LEAF) {
    // With rows and columns in reverse order, lᵀ is lower triangular.
    substitute(upside_down(transposed(upside_down(l))), upside_down(b));
    return;
  }
  Halves h = halve(l);
  Matrix first = row_range(b, 0, h.top.rows), second = row_range(b, h.top.rows, h.bottom.rows);
  solve_transposed(h.bottom, second, workspace);
  subtract_product(transposed(h.corner), second, first, workspace);
  solve_transposed(h.top, first, workspace);
}

// Like `factor`, column by column: the entries below a pivot do not wait for each other.
static Index factor_leaf(Matrix a) {
  for (Index j = 0; j < a.rows; j++) {
    Matrix done = block(a, 0, 0, a.rows, j);
    double pivot = *at(a, j, j) - dot(done, j, done, j);
    if (!(pivot > 0 && pivot < __builtin_inf())) return j;
    double root = __builtin_sqrt(pivot), reciprocal = 1 / root;
    *at(a, j, j) = root;
    for (Index i = j + 1; i < a.rows; i++) *at(a, i, j) = (*at(a, i, j) - dot(done, i, done, j)) * reciprocal;
  }
  return a.rows;
}

// Overwrites the lower triangle with its Cholesky factor. Returns how many pivots were positive.
static Index factor(Matrix a, double *workspace) {
  if (a.rows <= LEAF) return factor_leaf(a);
  Halves h = halve(a);
  Index pivots = factor(h.top, workspace);
  if (pivots < h.top.rows) return pivots;
  solve_lower(h.top, transposed(h.corner), workspace);
  multiply((Product){h.corner, transposed(h.corner), h.bottom, .alpha = -1, .accumulate = true, .only_lower = true},
           workspace);
  return pivots + factor(h.bottom, workspace);
}

static void clear_upper(Matrix m) {
  for (Index i = 0; i + 1 < m.rows; i++) clear(block(m, i, i + 1, 1, m.cols - i - 1));
}

static Index cholesky(Matrix a, Matrix l, double *workspace) {
  update(ASSIGN, a, 1, l);
  Index pivots = factor(l, workspace);
  clear_upper(l);
  return pivots;
}

// The inverse's corner is −bottom⁻¹ · corner · top⁻¹.
static void invert_lower(Matrix l, Matrix inverse, double *workspace) {
  if (l.rows <= LEAF) {
    clear(inverse);
    for (Index i = 0; i < l.rows; i++) *at(inverse, i, i) = 1;
    substitute(l, inverse);
    return;
  }
  Halves h = halve(l), x = halve(inverse);
  invert_lower(h.top, x.top, workspace);
  multiply((Product){h.corner, x.top, x.corner, .alpha = -1, .b_shape = LOWER}, workspace);
  solve_lower(h.bottom, x.corner, workspace);
  invert_lower(h.bottom, x.bottom, workspace);
  clear(block(inverse, 0, h.top.rows, h.top.rows, h.bottom.rows));
}
