// Checks one build of the core against naive loops, without Node, so that it runs under sanitizers and emulators.
// scripts/check-core.mjs links it with each instruction set.
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "../../compute/core/core.h"

Core CORE;

static _Alignas(64) double workspace[WORKSPACE_SIZE];
static double *allocated[32];
static int allocations;
static long comparisons;

#define AT(m, i, j) (m).data[(i) * (m).row_stride + (j) * (m).col_stride]
#define FOR(i, count) for (Index i = 0; i < (count); i++)
#define ENTRIES(m) FOR(i, (m).rows) FOR(j, (m).cols)
#define SUM(k, count, term) ({ double sum_##k = 0; FOR(k, count) sum_##k += (term); sum_##k; })
#define LIST(...) {__VA_ARGS__}
#define RUN(operation, operands, ...) CORE(operation, (Matrix[])LIST operands, (double[MAX_SCALARS]){__VA_ARGS__}, workspace)
#define EXPECT(actual, expected) expect(actual, expected, __LINE__)

static void expect(double actual, double expected, int line) {
  comparisons++;
  if (fabs(actual - expected) <= 1e-12 * (1 + fabs(expected))) return;
  fprintf(stderr, "%s:%d: %.17g is not %.17g\n", __FILE__, line, actual, expected);
  exit(1);
}

static Matrix transpose(Matrix m) { return (Matrix){m.data, m.cols, m.rows, m.col_stride, m.row_stride}; }

// In a random layout, with no room to spare at either end for a stray access.
static Matrix random_matrix(Index rows, Index cols) {
  bool flip = rand() % 3 == 0;
  Matrix m = {NULL, flip ? cols : rows, flip ? rows : cols, 0, 1};
  m.row_stride = m.rows < 50 && m.cols < 512 && rand() % 8 == 0 ? 512 : m.cols + rand() % 2;
  Index size = rows * cols == 0 ? 1 : (m.rows - 1) * m.row_stride + m.cols;
  m.data = allocated[allocations++] = malloc(size * sizeof(double));
  ENTRIES(m) AT(m, i, j) = drand48() - 0.5;
  return flip ? transpose(m) : m;
}

static Matrix copy_of(Matrix m) {
  Matrix copy = random_matrix(m.rows, m.cols);
  ENTRIES(m) AT(copy, i, j) = AT(m, i, j);
  return copy;
}

static Triangle random_shape(Matrix m) {
  Triangle shape = rand() % 3;
  ENTRIES(m) if ((shape == LOWER && j > i) || (shape == UPPER && j < i)) AT(m, i, j) = 0;
  return shape;
}

static void check_product(Index m, Index k, Index n, bool only_lower) {
  Matrix a = random_matrix(m, k), b = random_matrix(k, n), before = random_matrix(m, n), c = copy_of(before);
  bool accumulate = rand() % 2;
  Triangle a_shape = random_shape(a), b_shape = random_shape(b);
  RUN(MULTIPLY, (a, b, c), -1.5, accumulate, a_shape, b_shape, only_lower);
  ENTRIES(c) if (!only_lower || j <= i)
    EXPECT(AT(c, i, j), accumulate * AT(before, i, j) - 1.5 * SUM(p, k, AT(a, i, p) * AT(b, p, j)));
}

static void check_triangular(Index n, Index cols) {
  Matrix a = random_matrix(n, n), l = random_matrix(n, n), inverse = random_matrix(n, n);
  FOR(i, n) AT(a, i, i) += n;
  RUN(MIRROR_LOWER, (a), 0);
  EXPECT(RUN(CHOLESKY, (a, l), 0), n);
  ENTRIES(a) EXPECT(SUM(k, n, AT(l, i, k) * AT(l, j, k)), AT(a, i, j));
  RUN(INVERT_LOWER, (l, inverse), 0);
  ENTRIES(a) EXPECT(SUM(k, n, AT(l, i, k) * AT(inverse, k, j)), i == j);
  Matrix b = random_matrix(n, cols), x = copy_of(b);
  RUN(SOLVE_LOWER, (l, x), 0);
  RUN(SOLVE_UPPER, (transpose(l), x), 0);
  ENTRIES(b) EXPECT(SUM(k, n, AT(a, i, k) * AT(x, k, j)), AT(b, i, j));
}

static void check_entries(Index n, Index m) {
  Matrix a = random_matrix(n, m), b = random_matrix(n, m), c = copy_of(b), dots = random_matrix(n, 1);
  RUN(ROW_DOTS, (a, b, dots), 0);
  FOR(i, n) EXPECT(AT(dots, i, 0), SUM(j, m, AT(a, i, j) * AT(b, i, j)));
  EXPECT(RUN(INNER_PRODUCT, (a, b), 0), SUM(i, n, AT(dots, i, 0)));
  RUN(UPDATE, (a, c), TIMES, 2);
  RUN(UPDATE_ROWS, (a, dots, c), ADD);
  ENTRIES(c) EXPECT(AT(c, i, j), AT(a, i, j) * (2 * AT(b, i, j) + AT(dots, i, 0)));
}

static double profile_at(Profile profile, double s) {
  if (profile == RBF) return exp(-s / 2);
  if (profile == RATIONAL_QUADRATIC) return pow(1 + s / 3, -1.5);
  double t = sqrt((2 * profile - 1) * s);
  return exp(-t) * (1 + (profile >= MATERN32) * t + (profile == MATERN52) * t * t / 3);
}

static void check_distances(Index n, Index m, Index dimensions) {
  Matrix a = random_matrix(n, dimensions), b = random_matrix(m, dimensions), s = random_matrix(n, m);
  ENTRIES(s) AT(s, i, j) = SUM(d, dimensions, (AT(a, i, d) - AT(b, j, d)) * (AT(a, i, d) - AT(b, j, d)));
  Matrix value = random_matrix(n, m), slope = random_matrix(n, m), weight = random_matrix(n, m);
  Profile profile = rand() % 5;
  RUN(RADIAL, (a, b, value, slope, weight), profile, 2, 1.5, true, true);
  ENTRIES(s) EXPECT(AT(value, i, j), 2 * profile_at(profile, AT(s, i, j)));

  Matrix of_a = copy_of(a), of_b = copy_of(b), nearest = random_matrix(n, 2);
  double total = RUN(RADIAL_GRADIENT, (a, b, weight, slope, value, of_a, of_b), 0);
  EXPECT(total, SUM(i, n, SUM(j, m, AT(weight, i, j) * AT(value, i, j))));
#define TERM (2 * AT(weight, i, j) * AT(slope, i, j) * (AT(a, i, d) - AT(b, j, d)))
  FOR(d, dimensions) {
    FOR(i, n) EXPECT(AT(of_a, i, d), AT(a, i, d) + SUM(j, m, TERM));
    FOR(j, m) EXPECT(AT(of_b, j, d), AT(b, j, d) - SUM(i, n, TERM));
  }
  if (m == 0) return;
  RUN(NEAREST_ROWS, (a, b, nearest), 0);
  ENTRIES(s) EXPECT(fmin(AT(s, i, j), AT(s, i, (Index)AT(nearest, i, 0))), AT(nearest, i, 1));
}

static void release(void) {
  while (allocations > 0) free(allocated[--allocations]);
}

int main(void) {
  // Nothing may depend on what an earlier operation left behind.
  FOR(i, WORKSPACE_SIZE) workspace[i] = NAN;
  FOR(n, 51) FOR(m, 51) {
    check_product(n, rand() % 20, m, n == m);
    if (n < 10) check_distances(n, m, rand() % 5);
    if (m % 10 == 3) check_entries(n, m);
    release();
  }
  const Index edges[] = {1, 24, 48, 64, 72, 132, 192, 288, 512, 2400};
  FOR(e, 10) for (Index size = edges[e] - 1; size <= edges[e] + 1; size++) {
    check_product(size, 5, 25, false);
    check_product(9, size, 25, false);
    check_product(9, 5, size, false);
    check_distances(5, size, 40);
    if (size < 200) check_product(size, 3, size, true), check_triangular(size, 1 + rand() % 70);
    release();
  }
  check_distances(2, 70, MAX_DIMENSIONS);
  release();
  printf("%ld comparisons passed\n", comparisons);
}
