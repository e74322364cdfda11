/* This CPU's peak rate of vector additions, alone and with a table look-up before each. */
#include <stdint.h>

#if defined(__AVX512F__)
#include <immintrin.h>
enum { LANES = 8 };
#define LOOKUP(low, index, high) _mm512_permutex2var_pd(low, (__m512i)(index), high)
#define REGISTER "v"
#else
#ifdef __AVX2__
enum { LANES = 4 };
#else
enum { LANES = 2 };
#endif
#define LOOKUP(low, index, high) entry /* these kernels load rows from the L1 cache */
#ifdef __x86_64__
#define REGISTER "x"
#else
#define REGISTER "w"
#endif
#endif

typedef double vec __attribute__((vector_size(8 * LANES)));
volatile vec entry;

/* The empty asm keeps the compiler from merging or hoisting the work. */
#define ROUNDS(addend)                                            \
    vec sum[10] = {{0}}, low = {1}, high = {2}, index = {0};      \
    for (int64_t round = 0; round < rounds; round++)              \
        _Pragma("GCC unroll 10") for (int i = 0; i < 10; i++) {   \
            __asm__ volatile("" : "+" REGISTER(low), "+" REGISTER(high), "+" REGISTER(index)); \
            sum[i] += addend;                                     \
            __asm__ volatile("" : "+" REGISTER(sum[i]));          \
        }                                                         \
    return 10 * LANES * rounds;

/* Both return the number of doubles added. */
int64_t add(int64_t rounds) { ROUNDS(low) }
int64_t look_up_and_add(int64_t rounds) { ROUNDS(LOOKUP(low, index, high)) }
