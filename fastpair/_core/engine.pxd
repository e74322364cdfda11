from libc.stdint cimport int8_t, int64_t, uint64_t

from fastpair._core.arena cimport Arena
from fastpair._core.kernel cimport fp_aliasing, fp_block, fp_draws, fp_kernel, fp_model, fp_term
from fastpair._core.regression cimport Regression, Refit


cdef class Engine:
    cdef Regression regression
    cdef Refit refit
    cdef const fp_kernel *kernel
    cdef fp_model model
    cdef fp_draws draws
    cdef fp_block block
    cdef const uint64_t[:, ::1] given
    cdef Arena arena, for_aliasing
    cdef double *df  # of each result in a block that had refits
    cdef fp_aliasing aliasing
    cdef double *stretch_scales  # for the filter
    cdef Py_ssize_t chunk  # outcomes that are solved together
    cdef Py_ssize_t spare_sums  # of each draw, beside those that the solve reads
    cdef bint refitted, polls
    cdef Py_ssize_t flipped  # the sums from which flips have yet to be taken
    cdef double work  # since the last poll
    cdef object source, kernel_name, stop, failure

    cdef choose_draws(self, source)
    cdef allocate(self, int64_t max_draws)
    cdef void restart(self) noexcept nogil
    cdef Engine single_twin(self)
    cdef int poll(self, double work) noexcept nogil
    cdef int poll_with_gil(self) noexcept with gil
    cdef check(self, int status)
    cdef check_range(self, int64_t first, int64_t count)
    cdef int add_terms(self, Py_ssize_t term, Py_ssize_t terms, Py_ssize_t slot) noexcept nogil
    cdef int transform_terms(self, const fp_term *term, Py_ssize_t terms,
                             Py_ssize_t slot) noexcept nogil
    cdef void add_outcomes(self) noexcept nogil
    cdef int add_up(self, int64_t first, Py_ssize_t count, Py_ssize_t outcome) noexcept nogil
    cdef int solve(self, Py_ssize_t outcome) noexcept nogil
    cdef int solve_range(self, Py_ssize_t outcome, Py_ssize_t start, Py_ssize_t end) noexcept nogil
    cdef int solve_aliased(self, Py_ssize_t outcome) noexcept nogil
    cdef void select_for_refit(self, int64_t draw) noexcept nogil
    cdef int refit_draw(self, Py_ssize_t draw, Py_ssize_t outcome) noexcept nogil
    cdef int advance(self, int64_t first, int64_t left, Py_ssize_t outcome) noexcept nogil
    cdef int finish(self, Py_ssize_t outcome) noexcept nogil
    cdef void catch_up(self) noexcept nogil
    cdef double *errors(self) noexcept nogil
    cdef double residual_df(self, Py_ssize_t at) noexcept nogil


cdef class Walker(Engine):
    cdef uint64_t *words

    cdef void move_to(self, const int8_t *v, Py_ssize_t count) noexcept nogil
    cdef int flip_pair(self, Py_ssize_t pair) noexcept nogil
