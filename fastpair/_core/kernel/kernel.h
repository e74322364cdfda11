/* What Cython sees of the vector kernel. lanes.h is the one implementation;
 * avx512.c, avx2.c and portable.c each compile it for an instruction set. */
#ifndef FASTPAIR_KERNEL_H
#define FASTPAIR_KERNEL_H

#include <float.h>
#include <stddef.h>
#include <stdint.h>

/* setup.py undoes such flags. One that survives would give wrong p-values without a sign. */
#if defined(__FAST_MATH__) || defined(__ASSOCIATIVE_MATH__) || defined(__RECIPROCAL_MATH__) || \
    (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__) || FLT_EVAL_METHOD == 2 ||        \
    FLT_EVAL_METHOD < 0
#error "fastpair needs IEEE doubles: remove -ffast-math, -mfpmath=387 and their like from the flags."
#endif
_Static_assert(sizeof(0.1) == 8, "fastpair needs IEEE doubles: remove -fsingle-precision-constant");

enum {
    FP_BLOCK = 1024, /* the most draws that share one set of tables */
    FP_PAD = 32,     /* buffers hold a multiple of this many draws */
    FP_CHUNK = 10,   /* the most outcomes solved together */
    FP_SMALL = 5,    /* the largest k whose loops are unrolled */
    FP_BATCH = 39,   /* the most sums at once, which then stay in the L2 cache */
    FP_STRETCH = 512, /* pairs that share a scale in the filter */
    FP_STEPS = (1 << 26) - FP_STRETCH, /* into which the filter divides that scale */
    FP_MAX_ORDER = 12, /* a Hadamard block has at most 2^12 draws */
    FP_TILE = 8,     /* terms or outcomes in a row of rows.h */
    FP_MAX_SCREEN = 24, /* the largest k of screen.h */
    FP_STEEP = 100, /* a crossing is steep if ties reach under this many tolerances beyond it */
    FP_TABLES = 4,   /* that add_tables takes at once */
    FP_CLASSICAL = -1
};
enum { FP_RANDOM, FP_GRAY, FP_GIVEN, FP_HADAMARD };

/* A numbered sequence of assignments. Bit i of a draw is set where v_i = -1. */
typedef struct {
    int kind;
    ptrdiff_t words;       /* 64-bit words in a draw */
    uint64_t key;          /* FP_RANDOM and FP_HADAMARD */
    const uint64_t *given; /* FP_GIVEN: rows x words; FP_HADAMARD: draw 0 */
    int64_t rows;
    int order;             /* FP_HADAMARD: a block has 2^order draws */
} fp_draws;

/* Output row * words + word of SplitMix64, which any task can reach directly. */
static inline uint64_t fp_random_word(const fp_draws *draws, uint64_t row, ptrdiff_t word)
{
    uint64_t x = draws->key + (row * draws->words + word + 1) * 0x9E3779B97F4A7C15ULL;
    x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9ULL;
    x = (x ^ x >> 27) * 0x94D049BB133111EBULL;
    return x ^ x >> 31;
}

/* Matrices are stored column by column. */
typedef struct {
    ptrdiff_t n, kd, k;  /* k = K_M + 1 */
    const double *Q, *W; /* orthonormal bases of D and of (M, e) */
    const double *one_minus_hat; /* 1 - |Q_i|^2, or 0 if the leverage is 1 in every draw */
    double min_rcond;   /* see factor() */
    double sum_error;         /* the most by which a filtered sum can be off */
    int hc;              /* FP_CLASSICAL, or 0 to 3 */
    int population;      /* whether R2P's standard error is wanted */
} fp_model;

/* What aliased.h needs beside the model. */
typedef struct {
    double *columns;   /* the intercept and M in the coordinates of W, each of norm 1 */
    ptrdiff_t *copies; /* how many pairs each pair stands for, or 0 if another stands for it */
    double *work;      /* room for 2k² + k + kd vectors */
} fp_aliasing;

/* All in units of `scale`, a power of two that leaves both norms below 1. */
typedef struct {
    const double *eta, *delta; /* their residuals; delta is NULL under a sharp null */
    const double *g0;
    double total; /* |eta|^2 + |delta|^2 */
    double scale;
} fp_outcome;

/* One entry of S(v): the sum of v_i a_i b_i. */
typedef struct {
    const double *a, *b;
} fp_term;

/* Consecutive draws. Results are FP_CHUNK rows of `capacity`; NaN asks for a refit. */
typedef struct {
    int64_t first;
    ptrdiff_t count, capacity;
    ptrdiff_t stride; /* vectors of `sums` from one vector of draws to the next */
    double *sums;
    double *factors;  /* for solve: the factors of A, unless they are small */
    double *change;   /* what flips have yet to take from each sum */
    double *estimate, *error, *population_error;
    double *buckets;  /* for hadamard.h, as are the next two */
    uint64_t *signs;
    uint16_t *labels;
    double *packed;   /* FP_BATCH sums of two terms each, for the filter */
    double *t_bound;    /* if not NULL, the sums are filtered, and this gets the bound on t */
    double *leverage; /* if not NULL, gets the hat values of the first draw */
    double *set_rows; /* for the sandwich in larger sets: each set's d and y, in a vector of draws */
} fp_block;

/* For each draw, the largest statistic over the outcomes so far, its error bound and its outcome. */
typedef struct {
    double *value, *t_bound, *outcome;
} fp_maxima;

/* Draws that reach a threshold: alone, and by their largest statistic over the outcomes so far. */
typedef struct {
    int64_t single, family;
} fp_counts;

/* The same for each of many outcomes, padded to whole tiles. */
typedef struct {
    const double *thresholds;
    int64_t *single, *family;
} fp_tallies;

/* The working memory of screen.h, for a block of draws. */
typedef struct {
    uint64_t *words; /* words x capacity */
    double *factors; /* capacity x (1 + k (k + 1) / 2) */
    double *sums;    /* k x (capacity + FP_TILE) x FP_TILE */
} fp_screen;

/* Outcomes whose statistics rise with their sums of v_i terms_i. */
typedef struct {
    ptrdiff_t n;
    const double *terms; /* tiles x n x FP_TILE */
    double *table;
    uint32_t *rows; /* draws x bytes: offsets into the table */
} fp_means;

/* How a statistic moves with the null value x: (a - c x) / sqrt(p - 2 q x + r x^2). */
typedef struct {
    double a, c, p, q, r;
} fp_curve;

/* What gives the curves of consecutive draws: their fits of eta0, u and eta0 + u. */
typedef struct {
    const double *estimate, *estimate_of_u;
    const double *error, *error_of_u, *error_of_sum;
} fp_line;

typedef struct {
    int lanes;
    void (*draw_words)(const fp_draws *, int64_t first, ptrdiff_t count, ptrdiff_t word,
                       uint64_t *out);
    void (*take_bits)(uint64_t *out, const uint64_t *shared, ptrdiff_t stride, ptrdiff_t count,
                      const ptrdiff_t *kept, ptrdiff_t n);
    void (*signs)(const fp_draws *, int64_t draw, ptrdiff_t n, int8_t *v);
    void (*add_sums)(const fp_draws *, const fp_block *, const fp_term *, ptrdiff_t terms,
                     ptrdiff_t slot, ptrdiff_t from_pair, ptrdiff_t to_pair);
    void (*filter_sums)(const fp_draws *, const fp_block *, const fp_term *, ptrdiff_t terms,
                        ptrdiff_t slot, ptrdiff_t from_pair, ptrdiff_t to_pair, double scale);
    void (*label_pairs)(const fp_draws *, const fp_block *);
    void (*hadamard_sums)(const fp_draws *, const fp_block *, const fp_term *, ptrdiff_t terms,
                          ptrdiff_t n, ptrdiff_t slot);
    void (*combine)(const fp_block *, ptrdiff_t terms, ptrdiff_t slot, ptrdiff_t one, double times,
                    ptrdiff_t other, double other_times);
    void (*flip)(const fp_block *, const fp_term *, ptrdiff_t terms, ptrdiff_t pair, double v);
    void (*catch_up)(const fp_block *, ptrdiff_t terms);
    int (*solve)(const fp_model *, const fp_draws *, const fp_block *, const fp_outcome *,
                 ptrdiff_t outcomes, ptrdiff_t from_draw, ptrdiff_t to_draw);
    void (*studentize)(double *estimate, const double *error, ptrdiff_t count);
    ptrdiff_t (*close_calls)(const double *t, const double *t_bound, ptrdiff_t count, int side,
                             double threshold, const fp_maxima *, double outcome, int64_t *found);
    fp_counts (*tally)(const double *statistic, ptrdiff_t count, int side, double threshold,
                       double *largest);
    fp_counts (*tally_across)(const double *estimate, const double *error, ptrdiff_t count,
                              int side, double threshold, double df, double *largest);
    int64_t (*count_by_shortcut)(const fp_model *, const fp_block *, double total, int side,
                                 int both_sides, double threshold);
    fp_counts (*shortcut_across)(const fp_model *, const fp_block *, double total, int side,
                                 double threshold, double *largest);
    void (*crossings)(const fp_curve *observed, const fp_line *, ptrdiff_t count, double *same,
                      double *opposite);
    void (*index_bytes)(const fp_draws *, int64_t first, ptrdiff_t count, const fp_means *);
    void (*tally_means)(const fp_means *, const fp_tallies *, ptrdiff_t at, ptrdiff_t count,
                        int side, double *largest);
    void (*all_words)(const fp_draws *, const fp_block *, const fp_screen *);
    int (*factor_draws)(const fp_model *, const fp_block *, const fp_screen *);
    void (*screen_sums)(const fp_model *, const fp_draws *, const fp_block *, const fp_screen *,
                        const fp_outcome *);
    int (*screen_statistics)(const fp_model *, const fp_block *, const fp_screen *,
                             const fp_outcome *);
    void (*tally_screen)(const fp_screen *, const fp_tallies *, ptrdiff_t at, ptrdiff_t count,
                         int side, double *largest);
    void (*add_tables)(double *totals, const double *tables, const uint32_t *rows, ptrdiff_t count,
                       ptrdiff_t width);
    void (*whiten)(const fp_model *, const fp_block *, const fp_outcome *, ptrdiff_t outcomes,
                   const double *totals, ptrdiff_t width);
    void (*whiten_rows)(const fp_model *, const fp_block *, ptrdiff_t outcomes, ptrdiff_t draw);
    void (*solve_aliased)(const fp_model *, const fp_aliasing *, const fp_draws *, const fp_block *,
                          const fp_outcome *, ptrdiff_t outcomes, ptrdiff_t draw, double *df);
    int (*is_sound)(void);
} fp_kernel;

/* Each is NULL on a CPU that cannot run it. Asking the CPU is slow in a virtual machine. */
const fp_kernel *fp_avx512(void);
const fp_kernel *fp_avx2(void);
const fp_kernel *fp_portable(void);

#endif
