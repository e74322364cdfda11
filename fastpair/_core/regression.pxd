from libc.stdint cimport int8_t

from fastpair._core.arena cimport Arena
from fastpair._core.kernel cimport fp_model, fp_outcome, fp_term


cdef inline const double *start_of(const double[:, ::1] columns) noexcept:
    return &columns[0, 0] if columns.shape[0] else NULL


cdef class Regression:
    cdef fp_model model
    cdef fp_outcome *outcome
    cdef fp_term *term
    cdef readonly Py_ssize_t n, outcomes, added, shared_terms, outcome_terms
    cdef bint has_delta
    # As they were given, a row after another. `arrays` or a stack keeps them alive.
    cdef const double *D
    cdef const double *M
    cdef const double *eta
    cdef const double *delta
    cdef Arena arena
    cdef double *residuals  # for each outcome: eta, any delta, then g0
    cdef double *on_q  # the slopes of one eta on Q
    cdef double *size  # for each outcome, a power of two above its values
    cdef double *noise  # and their rounding, in units of that
    cdef tuple arguments, arrays

    cdef reserve(self)
    cdef void count_terms(self) noexcept nogil
    cdef void restart(self, double magnitude) noexcept nogil
    cdef double spread(self, Py_ssize_t j) noexcept nogil
    cdef void take_residuals(self, Py_ssize_t j, double magnitude) noexcept nogil
    cdef double measure_stretches(self, double *scales) noexcept nogil
    cdef void list_terms(self) noexcept nogil


cdef class Refit:
    cdef Regression regression
    cdef Py_ssize_t n, columns, rank, first_level
    cdef Arena arena
    cdef double *basis
    cdef double *R
    cdef double *weights  # the intercept is weights · Y
    cdef double *weights_in_basis
    cdef double *leverage
    cdef double *residual
    cdef double *coefficients
    cdef int8_t *v

    cdef void restart(self) noexcept nogil
    cdef int reserve(self) noexcept nogil
    cdef double load_difference(self, Py_ssize_t column, double *x) noexcept nogil
    cdef void load_outcome(self, Py_ssize_t j, double size) noexcept nogil
    cdef void add_column(self, Py_ssize_t column) noexcept nogil
    cdef void finish(self) noexcept nogil
    cdef void fit(self, Py_ssize_t j, double *estimate, double *error,
                  double *population_error) noexcept nogil
