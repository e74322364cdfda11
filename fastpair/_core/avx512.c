#include "kernel.h"

#ifdef __x86_64__
#define TARGET __attribute__((target("avx512f,avx512dq")))
enum { LANES = 8, GROUP = 5, INDEX_GROUPS = 13 };
#define INDEX(x) ((x) >> 1)
#define LOOKUP(table, index) PERMUTE(((const vec *)(table))[0], index, ((const vec *)(table))[1])

#ifdef __clang__
#include <immintrin.h>
#define PERMUTE(a, index, b) _mm512_permutex2var_pd(a, (__m512i)(index), b)
#define MUL_ADD _mm512_fmadd_pd
#define ANY(mask) _mm512_movepi64_mask((__m512i)(mask))
#else /* the same, without the half second that gcc takes to read that header */
typedef long long longs __attribute__((vector_size(64)));
enum { ALL_LANES = 0xFF, USUAL_ROUNDING = 4 };
#define PERMUTE(a, index, b) __builtin_ia32_vpermt2varpd512_mask((longs)(index), a, b, ALL_LANES)
#define MUL_ADD(a, b, c) __builtin_ia32_vfmaddpd512_mask(a, b, c, ALL_LANES, USUAL_ROUNDING)
#define ANY(mask) __builtin_ia32_cvtq2mask512((longs)(mask))
#endif

#include "lanes.h"

const fp_kernel *const fp_avx512_kernel = &kernel;
#endif
