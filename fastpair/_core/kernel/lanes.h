/* The vector kernel: each lane of a vector holds one draw. The including file sets
 *   TARGET, LANES   the instruction set and its doubles per vector,
 *   GROUP           the pairs that one table look-up covers,
 *   LOOKUP          the entry of a table that the low bits of an index pick, lane by lane,
 *   INDEX           that index for the first group of a word; shifted down a group at a time,
 *   INDEX_GROUPS    it serves this many groups,
 *   MIN_ROW_SUMS    from this many sums on, rows.h is faster than those look-ups,
 *   MUL_ADD         a * b + c, fused or not: used only where its rounding reaches no result,
 *   ANY             optionally, whether a mask has a true lane.
 * Sums are exact and all else is the same IEEE operations in the same order, so every
 * instruction set gives the same bits. */
#include <math.h>
#include <string.h>

#if defined(_WIN64) && defined(__GNUC__) && !defined(__clang__)
#error "On Windows gcc misaligns vectors on the stack: build fastpair with clang."
#endif

typedef double vec __attribute__((vector_size(8 * LANES)));
typedef uint64_t bits __attribute__((vector_size(8 * LANES)));

#define INLINE TARGET static inline __attribute__((always_inline))
#define NOINLINE TARGET static __attribute__((noinline))
#define UNROLL _Pragma("GCC unroll 16")
#define EACH_LANE UNROLL for (int lane = 0; lane < LANES; lane++)

/* An unrolled loop whose `count` is a constant only once inlined. clang unrolls before it inlines,
 * so it needs the `limit` that count can reach. */
#define UP_TO(i, count, limit) UNROLL for (int i = 0; i < (limit); i++) if (i < (count))

INLINE vec all(double x) { return x - (vec){0}; }
INLINE vec choose(bits mask, vec a, vec b) { return (vec)((mask & (bits)a) | (~mask & (bits)b)); }
INLINE vec smaller(vec a, vec b) { return choose((bits)(a < b), a, b); }
INLINE vec larger(vec a, vec b) { return choose((bits)(a > b), a, b); }
INLINE vec absolute(vec x) { return (vec)((bits)x & INT64_MAX); }
INLINE vec with_sign_of(vec size, vec x) { return choose((bits){0} + INT64_MAX, size, x); }

/* -1 where the lowest bit is set, else +1. */
INLINE vec sign_of(bits x) { return (vec)(x << 63 | (bits)all(1)); }

INLINE int any(bits mask)
{
#ifdef ANY
    return ANY(mask);
#else
    uint64_t found = 0;
    EACH_LANE found |= mask[lane];
    return found != 0;
#endif
}

INLINE vec root(vec x)
{
    vec result = x;
    EACH_LANE result[lane] = sqrt(x[lane]);
    return result;
}

INLINE bits counting_from(int64_t first)
{
    bits lanes = {0};
    EACH_LANE lanes[lane] = lane;
    return lanes + (uint64_t)first;
}

/* By constant indices into the lanes of a, and then those of b. */
INLINE vec picked(vec a, vec b, bits index)
{
#ifdef __clang__
    vec result = a;
    EACH_LANE result[lane] = (index[lane] < LANES ? a : b)[index[lane] % LANES];
    return result;
#else
    return __builtin_shuffle(a, b, index);
#endif
}

/* Of LANES vectors. */
INLINE void transpose(vec *x)
{
    UNROLL for (int half = 1; half < LANES; half *= 2)
        UNROLL for (int j = 0; j < LANES; j++)
            if (!(j & half)) {
                const bits lane = counting_from(0), crosses = (bits)((lane & half) != 0);
                const bits low = lane + (crosses & (LANES - half));
                const vec a = x[j], b = x[j + half];
                x[j] = picked(a, b, low), x[j + half] = picked(a, b, low + half);
            }
}

/* The lanes of the vector of draws from `d` on that are among the first `count`. */
INLINE bits among_first(ptrdiff_t d, ptrdiff_t count)
{
    return d + LANES <= count ? ~(bits){0} : (bits)(counting_from(d) < (uint64_t)count);
}

#include "rows.h"
#include "sums.h"
#include "hadamard.h"
#include "solve.h"
#include "aliased.h"
#include "compare.h"
#include "shortcut.h"
#include "means.h"
#include "screen.h"
#include "sets.h"
#include "selfcheck.h"

static const fp_kernel kernel = {
    LANES, draw_words, take_bits, signs, add_sums, filter_sums, label_pairs, hadamard_sums, combine,
    flip, catch_up, solve, studentize, close_calls, tally, tally_across, count_by_shortcut,
    shortcut_across, crossings, index_bytes, tally_means, all_words, factor_draws, screen_sums,
    screen_statistics, tally_screen, add_tables, whiten, whiten_rows, solve_aliased, is_sound,
};
