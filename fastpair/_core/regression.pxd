from libc.stdint cimport int8_t

from fastpair._core.kernel cimport fp_model, fp_outcome, fp_term


cdef class Regression:
    cdef fp_model model
    cdef fp_outcome *outcome
    cdef fp_term *term
    cdef readonly Py_ssize_t n, outcomes, shared_terms, outcome_terms
    cdef bint has_delta
    cdef const double[:, ::1] D, M, Q, W, eta, delta
    cdef const double[::1] slack
    cdef double *numbers
    cdef double *noise
    cdef double *size
    cdef double *scales
    cdef tuple arguments

    cdef void take_residuals(self, Py_ssize_t j, double magnitude) noexcept nogil
    cdef void measure_stretches(self) noexcept nogil
    cdef void list_terms(self) noexcept nogil


cdef class Refit:
    cdef Regression regression
    cdef Py_ssize_t n, columns, rank, first_level
    cdef double *basis
    cdef double *R
    cdef double *weights
    cdef double *leverage
    cdef double *residual
    cdef double *b
    cdef int8_t *v

    cdef int reserve(self) noexcept nogil
    cdef void add_column(self, Py_ssize_t column) noexcept nogil
    cdef void finish(self) noexcept nogil
    cdef void fit(self, Py_ssize_t j, double *estimate, double *error,
                  double *population_error) noexcept nogil
