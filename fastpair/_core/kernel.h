/* What Cython sees of the vector kernel. lanes.h is the one implementation;
 * avx512.c, avx2.c and portable.c each compile it for an instruction set. */
#ifndef FASTPAIR_KERNEL_H
#define FASTPAIR_KERNEL_H

#include <stddef.h>
#include <stdint.h>

enum {
    FP_BLOCK = 1024, /* the most draws that share one set of tables */
    FP_PAD = 32,     /* buffers hold a multiple of this many draws */
    FP_CHUNK = 10,   /* the most outcomes solved together */
    FP_BATCH = 39,   /* the most sums at once, which then stay in the L2 cache */
    FP_STRETCH = 512, /* pairs that share a scale in the screen */
    FP_STEPS = (1 << 26) - FP_STRETCH, /* into which the screen divides that scale */
    FP_STEEP = 100, /* a crossing is steep if ties reach under this many tolerances beyond it */
    FP_CLASSICAL = -1
};
enum { FP_RANDOM, FP_GRAY, FP_GIVEN };

/* A numbered sequence of assignments. Bit i of a draw is set where v_i = -1. */
typedef struct {
    int kind;
    ptrdiff_t words;       /* 64-bit words in a draw */
    uint64_t key;          /* FP_RANDOM */
    const uint64_t *given; /* FP_GIVEN: rows x words */
    int64_t rows;
} fp_draws;

/* Matrices are stored column by column. */
typedef struct {
    ptrdiff_t n, kd, k;  /* k = K_M + 1 */
    const double *Q, *W; /* orthonormal bases of D and of (M, e) */
    const double *slack; /* 1 - |Q_i|^2, or 0 if the leverage is 1 in every draw */
    double min_health;   /* see factor() */
    double blur;         /* the most by which a screened sum can be off */
    int hc;              /* FP_CLASSICAL, or 0 to 3 */
    int population;      /* whether R2P's standard error is wanted */
} fp_model;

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
    double *change;   /* for flip: what it takes from each sum */
    double *estimate, *error, *population_error;
    double *packed;   /* FP_BATCH sums of two terms each, for the screen */
    double *doubt;    /* if not NULL, the sums are screened, and this gets the bound on t */
    double *leverage; /* if not NULL, gets the hat values of the first draw */
} fp_block;

/* For each draw, the largest statistic over the outcomes so far, its doubt and its outcome. */
typedef struct {
    double *value, *doubt, *outcome;
} fp_leaders;

/* Draws that reach a threshold: alone, and by their largest statistic over the outcomes so far. */
typedef struct {
    int64_t single, family;
} fp_counts;

/* How a statistic moves with the null value x: (a - c x) / sqrt(p - 2 q x + r x^2). */
typedef struct {
    double a, c, p, q, r;
} fp_curve;

typedef struct {
    void (*signs)(const fp_draws *, int64_t draw, ptrdiff_t n, int8_t *v);
    void (*add_sums)(const fp_draws *, const fp_block *, const fp_term *, ptrdiff_t terms,
                     ptrdiff_t slot, ptrdiff_t from_pair, ptrdiff_t to_pair);
    void (*screen_sums)(const fp_draws *, const fp_block *, const fp_term *, ptrdiff_t terms,
                        ptrdiff_t slot, ptrdiff_t from_pair, ptrdiff_t to_pair, double scale);
    void (*flip)(const fp_block *, const fp_term *, ptrdiff_t terms, ptrdiff_t pair, double v);
    int (*solve)(const fp_model *, const fp_draws *, const fp_block *, const fp_outcome *,
                 ptrdiff_t outcomes, ptrdiff_t from_draw, ptrdiff_t to_draw);
    void (*studentize)(double *estimate, const double *error, ptrdiff_t count);
    ptrdiff_t (*close_calls)(const double *t, const double *doubt, ptrdiff_t count, int side,
                             double threshold, const fp_leaders *, double outcome, int64_t *found);
    fp_counts (*tally)(const double *statistic, ptrdiff_t count, int side, double threshold,
                       double *largest);
    void (*crossings)(const fp_curve *observed, const double *estimate, const double *error,
                      ptrdiff_t capacity, ptrdiff_t count, double *same, double *opposite);
} fp_kernel;

/* Each is NULL on a CPU that cannot run it. */
const fp_kernel *fp_avx512(void);
const fp_kernel *fp_avx2(void);
const fp_kernel *fp_portable(void);

#endif
