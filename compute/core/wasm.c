// The core as a WebAssembly module. Its loader writes the operands into linear memory and calls these exports.
#define CORE core_simd128
#include "core.c"

#define EXPORT(name) __attribute__((export_name(#name)))

static Matrix operands[MAX_OPERANDS];
static double scalars[MAX_SCALARS];
static _Alignas(64) double workspace[WORKSPACE_SIZE];

EXPORT(operands) Matrix *operands_address(void) { return operands; }
EXPORT(scalars) double *scalars_address(void) { return scalars; }
EXPORT(fits) bool fits(unsigned operation, size_t count) { return operands_fit(operation, operands, count); }
EXPORT(run) double run(Operation operation) { return CORE(operation, operands, scalars, workspace); }
