// exp and log1p on vectors, to about one unit in the last place.
#pragma once
#include "vector.h"

// A polynomial is one long chain of dependent steps, so several vectors go through it side by side.
enum { GROUP = 4 };

// ln 2 in two parts. The first ends in zeros, so that its product with an exponent is exact.
static const double LN2_HIGH = 0x1.62e42feep-1, LN2_LOW = 0x1.a39ef35793c76p-33;

// x becomes exp(x), for x ≤ 0. Results below 1e-100 become 0, so that their products are never subnormal.
INLINE void exp_negative(Vector x[GROUP]) {
  // 1 + r + r²q(r), highest power first, where q interpolates at the ten Chebyshev nodes of |r| ≤ ½ ln 2.
  static const double coefficients[] = {
      2.5100375832561234e-08, 2.7620075879983367e-07, 2.7557268480310024e-06, 2.4801521322368692e-05,
      0.00019841269863040545, 0.0013888888917196719, 0.008333333333330065, 0.041666666666624164,
      0.16666666666666669, 0.5000000000000001, 1, 1,
  };
  // Adding this rounds to a whole number n and leaves the biased exponent of 2ⁿ in the lowest bits.
  const double rounder = 0x1.8p52 + 1023;
  Vector r[GROUP], power[GROUP], series[GROUP];
  Bits tiny[GROUP];
  EACH(v, GROUP) {
    tiny[v] = (Bits)(x[v] < -230.0);
    Vector bounded = zero_where(tiny[v], x[v]), shifted = bounded * 0x1.71547652b82fep0 + rounder, n = shifted - rounder;
    r[v] = bounded - n * LN2_HIGH - n * LN2_LOW;
    power[v] = zero_where(tiny[v], (Vector)((Bits)shifted << 52));
    series[v] = splat(coefficients[0]);
  }
  EACH(k, 11) EACH(v, GROUP) series[v] = series[v] * r[v] + coefficients[k + 1];
  EACH(v, GROUP) x[v] = series[v] * power[v];
}

// log(1 + u) for finite u ≥ 0, given 1 / (1 + u).
INLINE Vector log_one_plus(Vector u, Vector reciprocal) {
  // 1 + u = 2ⁿ (1 + f), with 1 + f between √½ and √2.
  Vector whole = 1 + u;
  Bits exponent = ((Bits)whole - (Bits)splat(0x1.6a09e667f3bcdp-1)) >> 52;
  Vector n = (Vector)(exponent | (Bits)splat(0x1p52)) - 0x1p52;
  Vector f = (Vector)((Bits)whole - (exponent << 52)) - 1;
  // log(1 + f) = 2 atanh z = f − z (f − series), where series = Σ 2 z²ᵏ / (2k + 1) over k ≥ 1.
  Vector z = f / (2 + f), square = z * z, series = {0};
  EACH(k, 10) series = (series + 2.0 / (21 - 2 * k)) * square;
  Vector lost_in_rounding = (u - (whole - 1)) * reciprocal;
  return n * LN2_HIGH + (f - (z * (f - series) - (n * LN2_LOW + lost_in_rounding)));
}
