// Many small sets of rows. Row i of `sets` [n, k] names the members of set i among the r rows of some matrix, and an
// entry that names no row is an absent member. A set's k × k symmetric matrix is a row of `triangles`, packed by rows.
#pragma once
#include "matrix.h"

enum { DOT_ROWS = 4, DOT_COLS = 3, PIVOT_ROWS = 4 };
_Static_assert((MAX_SET + PIVOT_ROWS) * (MAX_SET + PIVOT_ROWS + 1) / 2 * LANES <= WORKSPACE_SIZE, "a batch of sets fits");

INLINE Index packed(Index i, Index j) { return i * (i + 1) / 2 + j; }

// The row of a member, or −1.
INLINE Index member_of(Matrix sets, Index set, Index j, Index rows) {
  double row = j < sets.cols ? *at(sets, set, j) : -1;
  return row >= 0 && row < rows ? (Index)row : -1;
}

// out[i] = Σⱼ weights[i, j] source[sets[i, j]]
static void combine_sets(Matrix sets, Matrix weights, Matrix source, Matrix out) {
  clear(out);
  for (Index i = 0; i < sets.rows; i++)
    for (Index j = 0; j < sets.cols; j++) {
      Index row = member_of(sets, i, j, source.rows);
      if (row >= 0) update_row_as(ADD, row_range(source, row, 1), *at(weights, i, j), row_range(out, i, 1));
    }
}

// into[sets[i, j]] += weights[i, j] source[i]
static void spread_over_sets(Matrix sets, Matrix weights, Matrix source, Matrix into) {
  for (Index i = 0; i < sets.rows; i++)
    for (Index j = 0; j < sets.cols; j++) {
      Index row = member_of(sets, i, j, into.rows);
      if (row >= 0) update_row_as(ADD, row_range(source, i, 1), *at(weights, i, j), row_range(into, row, 1));
    }
}

// out[i, j] = source[sets[i, j]] · vectors[i]
static void set_dots(Matrix sets, Matrix source, Matrix vectors, Matrix out) {
  for (Index i = 0; i < sets.rows; i++)
    for (Index j = 0; j < sets.cols; j++) {
      Index row = member_of(sets, i, j, source.rows);
      *at(out, i, j) = row < 0 ? 0 : dot(source, row, vectors, i);
    }
}

// Row i of a triangle, padded to whole vectors, starts at i · pitch in the workspace.
INLINE Matrix padded_triangle(Index count, double *workspace) {
  Matrix square = {workspace, count, round_up(count, LANES), round_up(count, LANES), 1};
  clear(square);
  return square;
}

INLINE void gather_coordinate(Matrix sets, Index set, Matrix points, Index d, double coordinates[MAX_SET + LANES]) {
  for (Index j = 0; j < round_up(sets.cols, LANES); j++) {
    Index row = member_of(sets, set, j, points.rows);
    coordinates[j] = row < 0 ? 0 : *at(points, row, d);
  }
}

// The distances between each set's points. An absent member lies at the origin.
static void set_distances(Matrix sets, Matrix points, Matrix triangles, double *workspace) {
  double x[MAX_SET + LANES];
  for (Index set = 0; set < sets.rows; set++) {
    Matrix squares = padded_triangle(sets.cols, workspace);
    for (Index d = 0; d < points.cols; d++) {
      gather_coordinate(sets, set, points, d, x);
      for (Index i = 1; i < sets.cols; i++)
        for (Index j = 0; j < i; j += LANES) {
          Vector difference = x[i] - load(x + j);
          store(at(squares, i, j), load(at(squares, i, j)) + difference * difference);
        }
    }
    for (Index i = 0; i < sets.cols; i++) {
      for (Index j = 0; j < i; j += LANES) store(at(squares, i, j), square_root(load(at(squares, i, j))));
      update_row_as(ASSIGN, row_range(squares, i, 1), 1, block(triangles, set, packed(i, 0), 1, i + 1));
    }
  }
}

// Adds the gradient of Σ triangles ∘ (squared distances) with respect to the points.
static void add_set_distance_gradient(Matrix sets, Matrix points, Matrix triangles, Matrix gradient, double *workspace) {
  double x[MAX_SET + LANES], pull[MAX_SET + LANES];
  for (Index set = 0; set < sets.rows; set++) {
    Matrix weights = padded_triangle(sets.cols, workspace);
    for (Index i = 1; i < sets.cols; i++)
      update_row_as(ASSIGN, block(triangles, set, packed(i, 0), 1, i), 2, block(weights, i, 0, 1, i));
    for (Index d = 0; d < points.cols; d++) {
      gather_coordinate(sets, set, points, d, x);
      for (Index j = 0; j < sets.cols; j += LANES) {
        Vector total = splat(0);
        for (Index i = j + 1; i < sets.cols; i++) total += load(at(weights, i, j)) * (load(x + j) - x[i]);
        store(pull + j, total);
      }
      for (Index i = 0; i < sets.cols; i++) {
        Vector total = splat(0);
        for (Index j = 0; j < i; j += LANES) total += load(at(weights, i, j)) * (x[i] - load(x + j));
        Index row = member_of(sets, set, i, points.rows);
        if (row >= 0) *at(gradient, row, d) += pull[i] + sum_lanes(total);
      }
    }
  }
}

// Takes the inner products of some rows of `features` from one lane of a packed triangle.
OUT_OF_LINE void subtract_dots(Matrix features, const Index *rows, Index count, double *lane) {
  const Index whole = features.col_stride == 1 ? features.cols / LANES * LANES : 0;
  for (Index i = 0; i < count; i += DOT_ROWS)
    for (Index j = 0; j < min(i + DOT_ROWS, count); j += DOT_COLS) {
      const double *left[DOT_ROWS], *right[DOT_COLS];
      EACH(a, DOT_ROWS) left[a] = at(features, max(rows[min(i + a, count - 1)], 0), 0);
      EACH(b, DOT_COLS) right[b] = at(features, max(rows[min(j + b, count - 1)], 0), 0);
      Vector sums[DOT_ROWS][DOT_COLS];
      EACH(a, DOT_ROWS) EACH(b, DOT_COLS) sums[a][b] = splat(0);
      for (Index m = 0; m < whole; m += LANES) {
        Vector others[DOT_COLS];
        EACH(b, DOT_COLS) others[b] = load_once(right[b] + m);
        EACH(a, DOT_ROWS) {
          Vector own = load_once(left[a] + m);
          EACH(b, DOT_COLS) sums[a][b] += own * others[b];
        }
      }
      double totals[DOT_ROWS][DOT_COLS];
      EACH(a, DOT_ROWS) EACH(b, DOT_COLS) totals[a][b] = sum_lanes(sums[a][b]);
      for (Index m = whole * features.col_stride; m < features.cols * features.col_stride; m += features.col_stride)
        EACH(a, DOT_ROWS) EACH(b, DOT_COLS) totals[a][b] += left[a][m] * right[b][m];
      EACH(a, DOT_ROWS) EACH(b, DOT_COLS)
        if (i + a < count && j + b <= i + a) lane[packed(i + a, j + b) * LANES] -= totals[a][b];
    }
}

typedef struct {
  Matrix sets, features, noise, triangles, weights;
} Conditioning;

// Writes a set's covariance to one lane. An absent member is independent of the rest, with unit variance.
static void assemble(const Conditioning *c, Index set, double *lane) {
  const Index count = c->sets.cols;
  Index rows[MAX_SET];
  for (Index j = 0; j < count; j++) rows[j] = member_of(c->sets, set, j, c->features.rows);
  for (Index p = 0; p < c->triangles.cols; p++) lane[p * LANES] = *at(c->triangles, set, p);
  if (c->features.rows > 0 && c->features.cols > 0) subtract_dots(c->features, rows, count, lane);
  for (Index j = 0; j < count; j++) {
    if (rows[j] >= 0) lane[packed(j, j) * LANES] += *at(c->noise, rows[j], 0);
    else for (Index i = 0; i < count; i++) lane[packed(max(i, j), min(i, j)) * LANES] = i == j;
  }
}

// Cholesky factors of one set in each lane, in place, with each diagonal entry inverted.
// The rows past the last are scratch, so that every pass takes PIVOT_ROWS of them.
OUT_OF_LINE void factor_lanes(Vector *l, Index count) {
  for (Index j = 0; j < count; j++) {
    const Vector *pivot_row = l + packed(j, 0);
    Vector inverse = splat(0);
    for (Index i = j; i < count; i += PIVOT_ROWS) {
      Vector *rows[PIVOT_ROWS], rest[PIVOT_ROWS];
      EACH(a, PIVOT_ROWS) rows[a] = l + packed(i + a, 0), rest[a] = rows[a][j];
      for (Index m = 0; m < j; m++) EACH(a, PIVOT_ROWS) rest[a] -= rows[a][m] * pivot_row[m];
      if (i == j) inverse = 1 / square_root(rest[0]);
      EACH(a, PIVOT_ROWS) rows[a][j] = rest[a] * inverse;
    }
    l[packed(j, j)] = inverse;
  }
}

// The last row of each lane's inverse factor.
static void last_inverse_row(const Vector *l, Index count, Vector *row) {
  for (Index j = 0; j < count; j++) row[j] = splat(j == count - 1);
  for (Index i = count - 1; i >= 0; i--) {
    row[i] *= l[packed(i, i)];
    for (Index j = 0; j < i; j++) row[j] -= row[i] * l[packed(i, j)];
  }
}

// The factorizations are too small to vectorize one by one, so each lane takes a set. Returns how many succeeded.
static double condition_sets(Conditioning c, double *workspace) {
  const Index count = c.sets.cols;
  Vector *l = (Vector *)workspace, weights[MAX_SET];
  for (Index first = 0; first < c.sets.rows; first += LANES) {
    for (Index p = packed(count, 0); p < packed(count + PIVOT_ROWS, 0); p++) l[p] = splat(0);
    for (int lane = 0; lane < LANES; lane++) assemble(&c, min(first + lane, c.sets.rows - 1), workspace + lane);
    factor_lanes(l, count);
    last_inverse_row(l, count, weights);
    for (Index lane = 0; lane < min(LANES, c.sets.rows - first); lane++) {
      // A failed pivot has spread its NaN or infinity to the last one.
      double last = weights[count - 1][lane];
      if (!(last > 0 && last < __builtin_inf())) return first + lane;
      for (Index p = 0; p < c.triangles.cols; p++) *at(c.triangles, first + lane, p) = workspace[p * LANES + lane];
      for (Index j = 0; j < count; j++) *at(c.weights, first + lane, j) = weights[j][lane];
    }
  }
  return c.sets.rows;
}

// Solves with the leading block of each set's covariance, whose factor `condition_sets` left. The last entry becomes 0.
static void solve_sets(Matrix triangles, Matrix vectors) {
  const Index count = vectors.cols - 1;
  for (Index set = 0; set < vectors.rows; set++) {
    double x[MAX_SET];
    for (Index i = 0; i < count; i++) {
      Matrix row = block(triangles, set, packed(i, 0), 1, i);
      x[i] = (*at(vectors, set, i) - dot(row, 0, (Matrix){x, 1, i, 0, 1}, 0)) * *at(row, 0, i);
    }
    for (Index i = count - 1; i >= 0; i--) {
      Matrix row = block(triangles, set, packed(i, 0), 1, i);
      *at(vectors, set, i) = x[i] *= *at(row, 0, i);
      update_row_as(ADD, row, -x[i], (Matrix){x, 1, i, 0, 1});
    }
    *at(vectors, set, count) = 0;
  }
}
