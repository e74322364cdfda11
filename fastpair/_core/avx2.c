#include "kernel.h"

#ifdef __x86_64__
#define TARGET __attribute__((target("avx2,fma")))
enum { LANES = 4, GROUP = 3, INDEX_GROUPS = 10 };
/* AVX2 permutes 32-bit items, so entry j is fetched as its halves 2j and 2j + 1. Both halves of
 * a lane get the bits of ten groups, with each group's first bit replaced by 0 and by 1. */
#define FIRSTS 01111111111ULL
#define INDEX(x) ((bits)LOW_HALF_TWICE((x) & ~FIRSTS) | FIRSTS << 32)
#define LOOKUP(table, index) (vec) PERMUTE(*(const vec *)(table), index)

#ifdef __clang__
#include <immintrin.h>
#define LOW_HALF_TWICE(x) _mm256_shuffle_epi32((__m256i)(x), 0xA0)
#define PERMUTE(x, index) _mm256_permutevar8x32_ps((__m256)(x), (__m256i)(index))
#define MUL_ADD _mm256_fmadd_pd
#define ANY(mask) _mm256_movemask_pd((__m256d)(mask))
#else /* the same, without the half second that gcc takes to read that header */
typedef float floats __attribute__((vector_size(32)));
typedef int ints __attribute__((vector_size(32)));
#define LOW_HALF_TWICE(x) __builtin_ia32_pshufd256((ints)(x), 0xA0)
#define PERMUTE(x, index) __builtin_ia32_permvarsf256((floats)(x), (ints)(index))
#define MUL_ADD __builtin_ia32_vfmaddpd256
#define ANY(mask) __builtin_ia32_movmskpd256((vec)(mask))
#endif

#include "lanes.h"

const fp_kernel *const fp_avx2_kernel = &kernel;
#endif
