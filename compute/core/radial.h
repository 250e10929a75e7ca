// Functions f(s) of the squared distance s, with their derivatives.
#pragma once
#include "distances.h"

typedef struct {
  Matrix a, b, value, slope, shape_slope;
  Profile profile;
  double variance, shape;
  bool wants_slope, wants_shape_slope;
} Radial;

typedef struct {
  Vector value[GROUP], slope[GROUP], shape_slope[GROUP];
} Values;

// Keeps ∞ · 0 out of the formulas, and lets NaN through.
INLINE Vector capped(Vector s) { return choose((Bits)(s > 1e300), splat(1e300), s); }

// f = exp(−s / 2)
INLINE void rbf(const double *s, double variance, Values *f) {
  Vector decay[GROUP];
  EACH(v, GROUP) decay[v] = -0.5 * load(s + v * LANES);
  exp_negative(decay);
  EACH(v, GROUP) f->value[v] = variance * decay[v], f->slope[v] = -0.5 * f->value[v];
}

// With t = √(2νs), f is exp(−t) times 1, 1 + t or 1 + t + t²/3.
INLINE void matern(const int twice_nu, const double *s, double variance, Values *f) {
  Vector t[GROUP], decay[GROUP];
  EACH(v, GROUP) t[v] = square_root(capped((double)twice_nu * load(s + v * LANES))), decay[v] = -t[v];
  exp_negative(decay);
  EACH(v, GROUP) {
    Vector e = variance * decay[v], linear = e + e * t[v];
    f->value[v] = twice_nu == 1 ? e : twice_nu == 3 ? linear : linear + e * t[v] * t[v] * (1.0 / 3);
    if (twice_nu == 1) f->slope[v] = zero_where((Bits)(t[v] == 0.0), -0.5 * e / t[v]);
    else f->slope[v] = twice_nu == 3 ? -1.5 * e : (-5.0 / 6) * linear;
  }
}

// With u = s / 2α, f = (1 + u)^−α.
INLINE void rational_quadratic(const double *s, double variance, double alpha, Values *f) {
  Vector reciprocal[GROUP], log_slope[GROUP], decay[GROUP];
  EACH(v, GROUP) {
    Vector u = capped(load(s + v * LANES) * (0.5 / alpha));
    reciprocal[v] = 1 / (1 + u);
    decay[v] = -alpha * log_one_plus(u, reciprocal[v]);
    log_slope[v] = alpha * (u * reciprocal[v]) + decay[v];
  }
  exp_negative(decay);
  EACH(v, GROUP) {
    f->value[v] = variance * decay[v];
    f->slope[v] = -0.5 * f->value[v] * zero_where((Bits)(decay[v] * reciprocal[v] < 1e-100), reciprocal[v]);
    f->shape_slope[v] = f->value[v] * log_slope[v];
  }
}

INLINE void store_group(double *to, Index stride, Index count, const Vector group[GROUP]) {
  if (stride == 1 && count >= GROUP_WIDTH) {
    EACH(v, GROUP) store(to + v * LANES, group[v]);
    return;
  }
  double edge[GROUP_WIDTH];
  EACH(v, GROUP) store(edge + v * LANES, group[v]);
  for (Index j = 0; j < min(count, GROUP_WIDTH); j++) to[j * stride] = edge[j];
}

INLINE void fill_row(const Profile profile, const Radial *r, Index i, Chunk chunk, const double *s) {
  const Matrix value = r->value, slope = r->slope, shape_slope = r->shape_slope;
  const double variance = r->variance, shape = r->shape;
  for (Index j = chunk.first, left = chunk.count; left > 0; j += GROUP_WIDTH, s += GROUP_WIDTH, left -= GROUP_WIDTH) {
    Values f;
    if (profile == RBF) rbf(s, variance, &f);
    else if (profile == RATIONAL_QUADRATIC) rational_quadratic(s, variance, shape, &f);
    else matern(profile == MATERN12 ? 1 : profile == MATERN32 ? 3 : 5, s, variance, &f);
    store_group(at(value, i, j), value.col_stride, left, f.value);
    if (r->wants_slope) store_group(at(slope, i, j), slope.col_stride, left, f.slope);
    if (profile == RATIONAL_QUADRATIC && r->wants_shape_slope)
      store_group(at(shape_slope, i, j), shape_slope.col_stride, left, f.shape_slope);
  }
}

static void radial(Radial r, double *workspace) {
  Band *band = (Band *)workspace;
  EACH_CHUNK(chunk, r.b, workspace) {
    for (Index i = 0; i < r.a.rows; i++) {
      if (i % BAND == 0) squared_distances(r.a, i, chunk.points, *band);
      const double *s = (*band)[i % BAND];
      switch (r.profile) {
        case RBF: fill_row(RBF, &r, i, chunk, s); break;
        case MATERN12: fill_row(MATERN12, &r, i, chunk, s); break;
        case MATERN32: fill_row(MATERN32, &r, i, chunk, s); break;
        case MATERN52: fill_row(MATERN52, &r, i, chunk, s); break;
        case RATIONAL_QUADRATIC: fill_row(RATIONAL_QUADRATIC, &r, i, chunk, s); break;
      }
    }
  }
}
