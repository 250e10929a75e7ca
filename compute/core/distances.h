// Squared distances between the rows of a [n, D] and of b [m, D], and their gradient. Both use direct differences:
// expanding the square would be a matrix product, but loses all its digits between close points.
#pragma once
#include "elementary.h"
#include "matrix.h"

enum {
  BAND = 4,          // rows of a that are taken together
  MAX_CHUNK = 512,   // rows of b that are taken together
  CHUNK_SIZE = 16384, // coordinates in a chunk, unless D is so large that a single group holds more
  GROUP_WIDTH = GROUP * LANES,
  PITCH_PADDING = 8, // keeps the coordinates of one point out of a single cache set
  BAND_SIZE = BAND * (MAX_CHUNK + PITCH_PADDING),
};
_Static_assert(BAND_SIZE + 2 * (CHUNK_SIZE + MAX_DIMENSIONS * (GROUP_WIDTH + PITCH_PADDING)) <= WORKSPACE_SIZE,
               "a band, a chunk and its gradient fit");

typedef double Band[BAND][MAX_CHUNK + PITCH_PADDING];

// Rows `first` to `first + count` of b, transposed and padded with zeros to whole groups: [D, width].
typedef struct {
  Index first, count;
  Matrix points;
} Chunk;

static Chunk chunk_at(Matrix b, Index first, double *workspace) {
  Index most = min(MAX_CHUNK, round_up(CHUNK_SIZE / max(b.cols, 1), GROUP_WIDTH));
  Index count = min(most, b.rows - first), width = round_up(count, GROUP_WIDTH);
  Matrix points = {workspace + BAND_SIZE, b.cols, width, width + PITCH_PADDING, 1};
  if (count > 0) {
    update(ASSIGN, transposed(row_range(b, first, count)), 1, block(points, 0, 0, b.cols, count));
    clear(block(points, 0, count, b.cols, width - count));
  }
  return (Chunk){first, count, points};
}

#define EACH_CHUNK(chunk, b, workspace) \
  for (Chunk chunk = chunk_at(b, 0, workspace); chunk.count > 0; chunk = chunk_at(b, chunk.first + chunk.count, workspace))

// From the rows of a that start at `first`. A band at the edge repeats the last row.
static void squared_distances(Matrix a, Index first, Matrix points, Band band) {
  const double *rows[BAND];
  EACH(i, BAND) rows[i] = at(a, min(first + i, a.rows - 1), 0);
  for (Index j = 0; j < points.cols; j += 2 * LANES) {
    Vector sums[BAND][2];
    EACH(i, BAND) EACH(v, 2) sums[i][v] = splat(0);
    for (Index d = 0; d < a.cols; d++) {
      EACH(i, BAND) EACH(v, 2) {
        Vector difference = rows[i][d * a.col_stride] - load(points.data + d * points.row_stride + j + v * LANES);
        sums[i][v] += difference * difference;
      }
    }
    EACH(i, BAND) EACH(v, 2) store(&band[i][j + v * LANES], sums[i][v]);
  }
}

// With p in `band`, adds 2 p[i, j] (aᵢ − bⱼ) to gradient_a[i] and half of it to pull[:, j].
OUT_OF_LINE void add_band_gradient(Matrix a, Matrix points, Band band, Matrix gradient_a, Matrix pull) {
  for (Index d = 0; d < a.cols; d++) {
    const double *coordinates = at(points, d, 0);
    double *pulled = at(pull, d, 0);
    Vector own[BAND], sums[BAND];
    EACH(i, BAND) own[i] = splat(*at(a, min(i, a.rows - 1), d)), sums[i] = splat(0);
    for (Index j = 0; j < points.cols; j += LANES) {
      Vector other = load_once(coordinates + j), total = load(pulled + j);
      EACH(i, BAND) {
        Vector difference = own[i] - other, p = load_once(&band[i][j]);
        sums[i] += p * difference;
        total += p * difference;
      }
      store(pulled + j, total);
    }
    EACH(i, BAND) if (i < a.rows) *at(gradient_a, i, d) += 2 * sum_lanes(sums[i]);
  }
}

// Fills the band with weight ∘ slope, padded with zeros to `width`, and returns Σ weight ∘ value.
OUT_OF_LINE double weigh_band(Matrix weight, Matrix slope, Matrix value, Index width, Band band) {
  Vector totals[BAND] = {0};
  Index j = 0;
  if (weight.rows == BAND && weight.col_stride == 1 && slope.col_stride == 1 && value.col_stride == 1) {
    for (; j + LANES <= weight.cols; j += LANES) EACH(i, BAND) {
      Vector w = load_once(at(weight, i, 0) + j);
      store(&band[i][j], w * load(at(slope, i, 0) + j));
      totals[i] += w * load(at(value, i, 0) + j);
    }
  }
  for (; j < width; j += LANES) {
    for (int i = 0; i < BAND; i++) {
      Index count = i < weight.rows ? weight.cols - j : 0;
      Vector w = gather(at(weight, i, j), weight.col_stride, count);
      store(&band[i][j], w * gather(at(slope, i, j), slope.col_stride, count));
      totals[0] += w * gather(at(value, i, j), value.col_stride, count);
    }
  }
  EACH(i, BAND - 1) totals[0] += totals[i + 1];
  return sum_lanes(totals[0]);
}

typedef struct {
  Matrix a, b, weight, slope, value, gradient_a, gradient_b;
} RadialGradient;

static double add_radial_gradient(RadialGradient g, double *workspace) {
  Band *band = (Band *)workspace;
  double total = 0;
  EACH_CHUNK(chunk, g.b, workspace) {
    Matrix pull = chunk.points;
    pull.data = at(chunk.points, chunk.points.rows, 0);
    clear(pull);
    for (Index i = 0; i < g.a.rows; i += BAND) {
      Index j = chunk.first, rows = min(BAND, g.a.rows - i), cols = chunk.count;
      total += weigh_band(block(g.weight, i, j, rows, cols), block(g.slope, i, j, rows, cols),
                          block(g.value, i, j, rows, cols), pull.cols, *band);
      add_band_gradient(row_range(g.a, i, rows), chunk.points, *band, row_range(g.gradient_a, i, rows), pull);
    }
    Matrix gradient_b = row_range(g.gradient_b, chunk.first, chunk.count);
    update(ADD, transposed(block(pull, 0, 0, pull.rows, chunk.count)), -2, gradient_b);
  }
  return total;
}

// The first position of the least of `count` distances, which are followed by room for padding to a whole group.
static Index position_of_least(double *distances, Index count) {
  for (Index j = count; j % GROUP_WIDTH != 0; j++) distances[j] = __builtin_inf();
  Vector least[GROUP], start[GROUP];
  EACH(v, GROUP) least[v] = splat(__builtin_inf()), start[v] = splat(0);
  for (Index j = 0; j < count; j += GROUP_WIDTH) EACH(v, GROUP) {
    Vector s = load(distances + j + v * LANES);
    Bits closer = (Bits)(s < least[v]);
    least[v] = choose(closer, s, least[v]);
    start[v] = choose(closer, splat(j), start[v]);
  }
  double best = __builtin_inf(), position = count - 1;
  EACH(v, GROUP) EACH(lane, LANES) best = least[v][lane] < best ? least[v][lane] : best;
  EACH(v, GROUP) EACH(lane, LANES) {
    double candidate = least[v][lane] == best ? start[v][lane] + (v * LANES + lane) : position;
    position = candidate < position ? candidate : position;
  }
  return (Index)position;
}

// nearest: [n, 2], the index of the nearest row of b and the squared distance to it.
static void nearest_rows(Matrix a, Matrix b, Matrix nearest, double *workspace) {
  Band *band = (Band *)workspace;
  EACH_CHUNK(chunk, b, workspace) {
    for (Index i = 0; i < a.rows; i++) {
      if (i % BAND == 0) squared_distances(a, i, chunk.points, *band);
      double *distances = (*band)[i % BAND];
      Index j = position_of_least(distances, chunk.count);
      if (chunk.first == 0 || distances[j] < *at(nearest, i, 1)) {
        *at(nearest, i, 0) = chunk.first + j;
        *at(nearest, i, 1) = distances[j];
      }
    }
  }
}
