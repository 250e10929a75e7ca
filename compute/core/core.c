// The core's one translation unit. CORE names its entry point after the instruction set it is compiled for.
#include "core.h"

#include "radial.h"
#include "sets.h"
#include "triangular.h"

// A scalar that picks one of an enumeration's members up to `last`.
static int member(double scalar, int last) { return scalar >= 0 && scalar <= last ? (int)scalar : 0; }

Core CORE;

double CORE(Operation operation, const Matrix *m, const double *s, double *workspace) {
  switch (operation) {
    case MULTIPLY:
      multiply((Product){m[0], m[1], m[2], s[0], s[1], member(s[2], UPPER), member(s[3], UPPER), s[4]}, workspace);
      break;
    case CHOLESKY: return cholesky(m[0], m[1], workspace);
    case INVERT_LOWER: invert_lower(m[0], m[1], workspace); break;
    case SOLVE_LOWER: solve_lower(m[0], m[1], workspace); break;
    case SOLVE_UPPER: solve_transposed(transposed(m[0]), m[1], workspace); break;
    case UPDATE: update(member(s[0], TIMES), m[0], s[1], m[1]); break;
    case UPDATE_ROWS: update_rows(member(s[0], TIMES), m[0], m[1], m[2]); break;
    case MIRROR_LOWER: mirror_lower(m[0]); break;
    case ROW_DOTS: row_dots(m[0], m[1], m[2]); break;
    case INNER_PRODUCT: return inner_product(m[0], m[1]);
    case RADIAL:
      radial((Radial){m[0], m[1], m[2], m[3], m[4], member(s[0], RATIONAL_QUADRATIC), s[1], s[2], s[3], s[4]}, workspace);
      break;
    case RADIAL_GRADIENT: return add_radial_gradient((RadialGradient){m[0], m[1], m[2], m[3], m[4], m[5], m[6]}, workspace);
    case NEAREST_ROWS: nearest_rows(m[0], m[1], m[2], workspace); break;
    case COMBINE_SETS: combine_sets(m[0], m[1], m[2], m[3]); break;
    case SPREAD_OVER_SETS: spread_over_sets(m[0], m[1], m[2], m[3]); break;
    case SET_DOTS: set_dots(m[0], m[1], m[2], m[3]); break;
    case SET_DISTANCES: set_distances(m[0], m[1], m[2], workspace); break;
    case SET_DISTANCE_GRADIENT: add_set_distance_gradient(m[0], m[1], m[2], m[3], workspace); break;
    case CONDITION_SETS: return condition_sets((Conditioning){m[0], m[1], m[2], m[3], m[4]}, workspace);
    case SOLVE_SETS: solve_sets(m[0], m[1]); break;
    case OPERATION_COUNT: break;
  }
  return 0;
}
