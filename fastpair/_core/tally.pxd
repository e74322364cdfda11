from libc.stdint cimport int64_t

from fastpair._core.arena cimport Arena
from fastpair._core.engine cimport Engine
from fastpair._core.kernel cimport fp_maxima


cdef class Counter:
    cdef Engine engine
    cdef Engine exact  # redoes close calls; None without the filter
    cdef int side
    cdef bint studentized, mirror, both_sides, keep, shortcut, filters
    cdef const double[::1] thresholds
    cdef int64_t[::1] single, family
    cdef double[:, ::1] statistics
    cdef Arena arena
    cdef fp_maxima maxima
    cdef double *mirrored_maxima  # the largest statistic so far under -v
    cdef double *t_bound
    cdef int64_t *close_calls
    cdef int64_t settled, redone, cut_short

    cdef attach(self, Engine engine, const double[::1] thresholds, criterion, bint mirror)
    cdef allocate(self)
    cdef int run(self, int64_t first, int64_t count) noexcept nogil
    cdef check(self, int status)
    cdef void finish(self) noexcept nogil
    cdef bint can_filter(self) noexcept nogil
    cdef int count_block(self, int64_t first, int64_t left, int64_t done) noexcept nogil
    cdef bint count_by_shortcut(self) noexcept nogil
    cdef void reset_maxima(self, Py_ssize_t count) noexcept nogil
    cdef void count(self, Py_ssize_t outcome, const double *t, int side,
                    double *largest) noexcept nogil
    cdef int settle_close_calls(self, Py_ssize_t outcome, double *t,
                                const double *t_bound) noexcept nogil
    cdef int settle(self, Py_ssize_t i, Py_ssize_t outcome, double *t) noexcept nogil
    cdef int exact_t(self, Py_ssize_t i, Py_ssize_t outcome, double *t) noexcept nogil
