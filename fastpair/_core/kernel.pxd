# kernel.h explains these.
from libc.stdint cimport int8_t, int64_t, uint16_t, uint32_t, uint64_t


cdef extern from "kernel.h" nogil:
    enum:
        FP_BLOCK, FP_PAD, FP_CHUNK, FP_BATCH, FP_STRETCH, FP_STEPS, FP_STEEP, FP_CLASSICAL
        FP_RANDOM, FP_GRAY, FP_GIVEN, FP_HADAMARD, FP_MAX_ORDER, FP_TILE, FP_SMALL, FP_MAX_SCREEN
        FP_TABLES

    ctypedef struct fp_draws:
        int kind
        Py_ssize_t words
        uint64_t key
        const uint64_t *given
        int64_t rows
        int order

    ctypedef struct fp_model:
        Py_ssize_t n, kd, k
        const double *Q
        const double *W
        const double *one_minus_hat
        double min_rcond, sum_error
        int hc, population

    ctypedef struct fp_aliasing:
        double *columns
        Py_ssize_t *copies
        double *work

    ctypedef struct fp_outcome:
        const double *eta
        const double *delta
        const double *g0
        double total, scale

    ctypedef struct fp_term:
        const double *a
        const double *b

    ctypedef struct fp_block:
        int64_t first
        Py_ssize_t count, capacity, stride
        double *sums
        double *factors
        double *change
        double *estimate
        double *error
        double *population_error
        double *buckets
        uint64_t *signs
        uint16_t *labels
        double *packed
        double *t_bound
        double *leverage
        double *set_rows

    ctypedef struct fp_maxima:
        double *value
        double *t_bound
        double *outcome

    ctypedef struct fp_counts:
        int64_t single, family

    ctypedef struct fp_curve:
        double a, c, p, q, r

    ctypedef struct fp_line:
        const double *estimate
        const double *estimate_of_u
        const double *error
        const double *error_of_u
        const double *error_of_sum

    ctypedef struct fp_tallies:
        const double *thresholds
        int64_t *single
        int64_t *family

    ctypedef struct fp_screen:
        uint64_t *words
        double *factors
        double *sums

    ctypedef struct fp_means:
        Py_ssize_t n
        const double *terms
        double *table
        uint32_t *rows

    ctypedef struct fp_kernel:
        int lanes
        void (*draw_words)(const fp_draws *, int64_t, Py_ssize_t, Py_ssize_t,
                           uint64_t *) noexcept nogil
        void (*take_bits)(uint64_t *, const uint64_t *, Py_ssize_t, Py_ssize_t, const Py_ssize_t *,
                          Py_ssize_t) noexcept nogil
        void (*signs)(const fp_draws *, int64_t, Py_ssize_t, int8_t *) noexcept nogil
        void (*add_sums)(const fp_draws *, const fp_block *, const fp_term *, Py_ssize_t,
                         Py_ssize_t, Py_ssize_t, Py_ssize_t) noexcept nogil
        void (*filter_sums)(const fp_draws *, const fp_block *, const fp_term *, Py_ssize_t,
                            Py_ssize_t, Py_ssize_t, Py_ssize_t, double) noexcept nogil
        void (*label_pairs)(const fp_draws *, const fp_block *) noexcept nogil
        void (*hadamard_sums)(const fp_draws *, const fp_block *, const fp_term *, Py_ssize_t,
                              Py_ssize_t, Py_ssize_t) noexcept nogil
        void (*combine)(const fp_block *, Py_ssize_t, Py_ssize_t, Py_ssize_t, double, Py_ssize_t,
                        double) noexcept nogil
        void (*flip)(const fp_block *, const fp_term *, Py_ssize_t, Py_ssize_t,
                     double) noexcept nogil
        void (*catch_up)(const fp_block *, Py_ssize_t) noexcept nogil
        int (*solve)(const fp_model *, const fp_draws *, const fp_block *, const fp_outcome *,
                     Py_ssize_t, Py_ssize_t, Py_ssize_t) noexcept nogil
        void (*studentize)(double *, const double *, Py_ssize_t) noexcept nogil
        Py_ssize_t (*close_calls)(const double *, const double *, Py_ssize_t, int, double,
                                  const fp_maxima *, double, int64_t *) noexcept nogil
        fp_counts (*tally)(const double *, Py_ssize_t, int, double, double *) noexcept nogil
        fp_counts (*tally_across)(const double *, const double *, Py_ssize_t, int, double, double,
                                  double *) noexcept nogil
        int64_t (*count_by_shortcut)(const fp_model *, const fp_block *, double, int, int,
                                     double) noexcept nogil
        fp_counts (*shortcut_across)(const fp_model *, const fp_block *, double, int, double,
                                     double *) noexcept nogil
        void (*crossings)(const fp_curve *, const fp_line *, Py_ssize_t, double *,
                          double *) noexcept nogil
        void (*index_bytes)(const fp_draws *, int64_t, Py_ssize_t, const fp_means *) noexcept nogil
        void (*tally_means)(const fp_means *, const fp_tallies *, Py_ssize_t, Py_ssize_t, int,
                            double *) noexcept nogil
        void (*all_words)(const fp_draws *, const fp_block *, const fp_screen *) noexcept nogil
        int (*factor_draws)(const fp_model *, const fp_block *, const fp_screen *) noexcept nogil
        void (*screen_sums)(const fp_model *, const fp_draws *, const fp_block *,
                            const fp_screen *, const fp_outcome *) noexcept nogil
        int (*screen_statistics)(const fp_model *, const fp_block *, const fp_screen *,
                                 const fp_outcome *) noexcept nogil
        void (*tally_screen)(const fp_screen *, const fp_tallies *, Py_ssize_t, Py_ssize_t, int,
                             double *) noexcept nogil
        void (*add_tables)(double *, const double *, const uint32_t *, Py_ssize_t,
                           Py_ssize_t) noexcept nogil
        void (*whiten)(const fp_model *, const fp_block *, const fp_outcome *, Py_ssize_t,
                       const double *, Py_ssize_t) noexcept nogil
        void (*whiten_rows)(const fp_model *, const fp_block *, Py_ssize_t,
                            Py_ssize_t) noexcept nogil
        void (*solve_aliased)(const fp_model *, const fp_aliasing *, const fp_draws *,
                              const fp_block *, const fp_outcome *, Py_ssize_t, Py_ssize_t,
                              double *) noexcept nogil
        int (*is_sound)() noexcept nogil

    uint64_t fp_random_word(const fp_draws *, uint64_t, Py_ssize_t)
    const fp_kernel *fp_avx512()
    const fp_kernel *fp_avx2()
    const fp_kernel *fp_portable()
