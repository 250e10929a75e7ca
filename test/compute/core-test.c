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

// Every set holds all the rows, in reverse.
static void check_sets(Index n, Index size, Index width) {
  Matrix sets = random_matrix(n, size), points = random_matrix(size, width), noise = random_matrix(size, 1);
  Matrix triangles = random_matrix(n, size * (size + 1) / 2), weights = random_matrix(n, size);
  ENTRIES(sets) AT(sets, i, j) = size - 1 - j;
#define POINT(j, d) AT(points, size - 1 - (j), d)
#define PAIR(m, set, i, j) AT(m, set, (i) > (j) ? (i) * ((i) + 1) / 2 + (j) : (j) * ((j) + 1) / 2 + (i))
  RUN(SET_DISTANCES, (sets, points, triangles), 0);
  ENTRIES(sets) EXPECT(PAIR(triangles, i, j, j / 2), sqrt(SUM(d, width, pow(POINT(j, d) - POINT(j / 2, d), 2))));
  Matrix pull = copy_of(points), prior = copy_of(triangles);
  RUN(SET_DISTANCE_GRADIENT, (sets, points, triangles, pull), 0);
  ENTRIES(pull) EXPECT(AT(pull, size - 1 - i, j),
                       POINT(i, j) + 2 * n * SUM(k, size, PAIR(triangles, 0, i, k) * (POINT(i, j) - POINT(k, j))));

  FOR(j, size) AT(noise, j, 0) = 4 * size + size * width;
  EXPECT(RUN(CONDITION_SETS, (sets, points, noise, triangles, weights), 0), n);
#define COVARIANCE(a, b) (PAIR(prior, 0, a, b) - SUM(d, width, POINT(a, d) * POINT(b, d)) + ((a) == (b)) * AT(noise, 0, 0))
  ENTRIES(weights) EXPECT(SUM(k, size, COVARIANCE(j, k) * AT(weights, i, k)) * AT(weights, i, size - 1), j == size - 1);
  Matrix solved = copy_of(weights), combined = random_matrix(n, width), dots = random_matrix(n, size);
  RUN(SOLVE_SETS, (triangles, solved), 0);
  ENTRIES(solved) if (j < size - 1) EXPECT(SUM(k, size, COVARIANCE(j, k) * AT(solved, i, k)), AT(weights, i, j));

  RUN(COMBINE_SETS, (sets, weights, points, combined), 0);
  ENTRIES(combined) EXPECT(AT(combined, i, j), SUM(k, size, AT(weights, i, k) * POINT(k, j)));
  RUN(SET_DOTS, (sets, points, combined, dots), 0);
  ENTRIES(dots) EXPECT(AT(dots, i, j), SUM(d, width, POINT(j, d) * AT(combined, i, d)));
  Matrix spread = copy_of(points);
  RUN(SPREAD_OVER_SETS, (sets, weights, combined, spread), 0);
  ENTRIES(spread) EXPECT(AT(spread, size - 1 - i, j), POINT(i, j) + SUM(k, n, AT(weights, k, i) * AT(combined, k, j)));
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
    if (m % 10 == 4 && n < 20) check_sets(1 + rand() % 10, 1 + n, rand() % 20);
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
  check_sets(1, MAX_SET, 1);
  release();
  printf("%ld comparisons passed\n", comparisons);
}
