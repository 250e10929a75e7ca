// The core as a Node-API addon: picks the instruction set, and checks every operand before the core sees it.
#define NAPI_VERSION 8
#include <node_api.h>
#include <stdint.h>
#include <stdlib.h>

#include "core.h"

Core core_avx512, core_avx2, core_baseline;

typedef struct {
  Core *core;
  const char *name;
} Instructions;

static Instructions best_instructions(void) {
#if defined(__x86_64__)
  if (__builtin_cpu_supports("avx512f")) return (Instructions){core_avx512, "avx512"};
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) return (Instructions){core_avx2, "avx2"};
  return (Instructions){core_baseline, "sse2"};
#elif defined(__aarch64__)
  return (Instructions){core_baseline, "neon"};
#else
  return (Instructions){core_baseline, "generic"};
#endif
}

// Each thread that loads the addon has its own.
typedef struct {
  _Alignas(64) double workspace[WORKSPACE_SIZE];
  Core *core;
} Instance;

static bool read_doubles(napi_env env, napi_value array, double **data, size_t *length) {
  napi_typedarray_type type;
  return napi_get_typedarray_info(env, array, &type, length, (void **)data, NULL, NULL) == napi_ok &&
         type == napi_float64_array;
}

// layout: rows, columns, row stride, column stride.
static bool read_matrix(napi_env env, napi_value array, const double *layout, Matrix *m) {
  size_t length;
  if (!read_doubles(env, array, &m->data, &length)) return false;
  Index *fields[] = {&m->rows, &m->cols, &m->row_stride, &m->col_stride};
  for (int i = 0; i < 4; i++) {
    double field = layout[i];
    if (!(field >= 0 && field <= INT32_MAX) || field != (Index)field) return false;
    *fields[i] = (Index)field;
  }
  if (m->rows == 0 || m->cols == 0) return true;
  return (uint64_t)(m->rows - 1) * m->row_stride + (uint64_t)(m->cols - 1) * m->col_stride < length;
}

// run(operation, numbers, ...arrays), where `numbers` holds the scalars and then the layout of each array.
// Returns undefined, having touched nothing, unless the operands lie within their arrays and fit the operation.
static napi_value run(napi_env env, napi_callback_info info) {
  napi_value arguments[2 + MAX_OPERANDS], result;
  size_t count = 2 + MAX_OPERANDS, length;
  Instance *instance;
  uint32_t operation;
  double *numbers;
  if (napi_get_cb_info(env, info, &count, arguments, NULL, (void **)&instance) != napi_ok) return NULL;
  if (count < 2 || count > 2 + MAX_OPERANDS) return NULL;
  count -= 2;
  if (napi_get_value_uint32(env, arguments[0], &operation) != napi_ok) return NULL;
  if (!read_doubles(env, arguments[1], &numbers, &length) || length < MAX_SCALARS + 4 * count) return NULL;

  Matrix operands[MAX_OPERANDS];
  for (size_t i = 0; i < count; i++)
    if (!read_matrix(env, arguments[2 + i], numbers + MAX_SCALARS + 4 * i, &operands[i])) return NULL;
  if (!operands_fit(operation, operands, count)) return NULL;
  double value = instance->core(operation, operands, numbers, instance->workspace);
  return napi_create_double(env, value, &result) == napi_ok ? result : NULL;
}

// padding(array): how many entries come before the first that starts a cache line.
static napi_value padding(napi_env env, napi_callback_info info) {
  napi_value array, result;
  size_t count = 1, length;
  double *data;
  if (napi_get_cb_info(env, info, &count, &array, NULL, NULL) != napi_ok) return NULL;
  if (!read_doubles(env, array, &data, &length)) return NULL;
  return napi_create_uint32(env, -(uintptr_t)data % 64 / sizeof(double), &result) == napi_ok ? result : NULL;
}

NAPI_MODULE_INIT() {
  Instance *instance = aligned_alloc(_Alignof(Instance), sizeof(Instance));
  if (instance == NULL) {
    napi_throw_error(env, NULL, "There is no memory for the compute core's workspace.");
    return NULL;
  }
  napi_add_env_cleanup_hook(env, free, instance);
  Instructions instructions = best_instructions();
  instance->core = instructions.core;
  napi_value name;
  if (napi_create_string_utf8(env, instructions.name, NAPI_AUTO_LENGTH, &name) != napi_ok) return NULL;
  napi_property_descriptor properties[] = {
      {.utf8name = "run", .method = run, .data = instance},
      {.utf8name = "padding", .method = padding},
      {.utf8name = "instructions", .value = name},
  };
  return napi_define_properties(env, exports, 3, properties) == napi_ok ? exports : NULL;
}
