// What a host (the addon, the WebAssembly module, a test) knows of the core.
#pragma once
#include <stdbool.h>
#include <stddef.h>

typedef ptrdiff_t Index;

// Entry (i, j) is data[i * row_stride + j * col_stride].
typedef struct {
  double *data;
  Index rows, cols, row_stride, col_stride;
} Matrix;

// In the order of OPERATIONS in ../operations.ts.
typedef enum {
  MULTIPLY,
  CHOLESKY,
  INVERT_LOWER,
  SOLVE_LOWER,
  SOLVE_UPPER,
  UPDATE,
  UPDATE_ROWS,
  MIRROR_LOWER,
  ROW_DOTS,
  INNER_PRODUCT,
  RADIAL,
  RADIAL_GRADIENT,
  NEAREST_ROWS,
  COMBINE_SETS,
  SPREAD_OVER_SETS,
  SET_DOTS,
  SET_DISTANCES,
  SET_DISTANCE_GRADIENT,
  CONDITION_SETS,
  SOLVE_SETS,
  OPERATION_COUNT
} Operation;

typedef enum { FULL, LOWER, UPPER } Triangle;
typedef enum { ASSIGN, ADD, TIMES } Update;
typedef enum { RBF, MATERN12, MATERN32, MATERN52, RATIONAL_QUADRATIC } Profile;

enum {
  MAX_OPERANDS = 7,
  MAX_SCALARS = 5,
  MAX_DIMENSIONS = 4096,    // of the points between which distances are taken
  MAX_SET = 501,            // members in a set of rows
  WORKSPACE_SIZE = 1 << 20, // doubles, aligned to 64 bytes; only the pages in use are ever touched
};

// Carries out an operation whose operands fit. The core is compiled once for each instruction set.
typedef double Core(Operation operation, const Matrix *operands, const double *scalars, double *workspace);

// Two letters for each operand, its rows and its columns: equal letters stand for equal sizes.
// s counts the members of a set, and t the entries of their triangle.
static const char *const SHAPES[OPERATION_COUNT] = {
    [MULTIPLY] = "mk kn mn",
    [CHOLESKY] = "nn nn",
    [INVERT_LOWER] = "nn nn",
    [SOLVE_LOWER] = "nn nm",
    [SOLVE_UPPER] = "nn nm",
    [UPDATE] = "nm nm",
    [UPDATE_ROWS] = "nm n1 nm",
    [MIRROR_LOWER] = "nn",
    [ROW_DOTS] = "nm nm n1",
    [INNER_PRODUCT] = "nm nm",
    [RADIAL] = "nd md nm nm nm",
    [RADIAL_GRADIENT] = "nd md nm nm nm nd md",
    [NEAREST_ROWS] = "nd md n2",
    [COMBINE_SETS] = "ns ns rm nm",
    [SPREAD_OVER_SETS] = "ns ns nm rm",
    [SET_DOTS] = "ns rm nm ns",
    [SET_DISTANCES] = "ns rm nt",
    [SET_DISTANCE_GRADIENT] = "ns rm nt rm",
    [CONDITION_SETS] = "ns rm r1 nt ns",
    [SOLVE_SETS] = "nt ns",
};

static inline bool size_fits(char letter, Index size, Index known[26]) {
  if (letter <= '9') return size == letter - '0';
  if (letter == 'd' && size > MAX_DIMENSIONS) return false;
  if (letter == 's' && (size < 1 || size > MAX_SET)) return false;
  if (known[letter - 'a'] < 0) known[letter - 'a'] = size;
  return known[letter - 'a'] == size;
}

// When this holds, the operation touches nothing but its operands' entries and the workspace.
static inline bool operands_fit(unsigned operation, const Matrix *operands, size_t count) {
  if (operation >= OPERATION_COUNT) return false;
  Index known[26];
  for (int i = 0; i < 26; i++) known[i] = -1;
  const char *shape = SHAPES[operation];
  for (size_t i = 0; i < count; i++, shape += 3) {
    if (!size_fits(shape[0], operands[i].rows, known) || !size_fits(shape[1], operands[i].cols, known)) return false;
    Index members = known['s' - 'a'], entries = known['t' - 'a'];
    if (shape[2] == '\0') return i + 1 == count && (entries < 0 || entries == members * (members + 1) / 2);
  }
  return false;
}
