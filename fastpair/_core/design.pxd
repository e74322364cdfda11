from fastpair._core.kernel cimport fp_model

cdef enum:  # the regressions, each of which holds the one before
    UNADJUSTED, WITH_D, WITH_M


# An orthonormal basis of some columns, each stored as a row.
ctypedef struct Basis:
    Py_ssize_t n, rank
    double *vectors  # room for min(columns, n) + 2
    double *shares  # of each column, what those before it leave: 0 if it is dropped
    double *one_minus_hat  # for each pair, or 0 if its leverage is within rounding of 1
    double *coefficients  # room for columns + 1
    bint fits_a_pair  # whether any one_minus_hat is 0
    double least_share  # among the columns that are kept, or 1
    double noise  # the relative rounding error of the vectors


ctypedef struct Design:
    Basis of_D, of_M  # the second has the intercept both before and after the columns of M
    const double *ones


cdef int factorize(Design *design, Py_ssize_t n, const double *D, const double *size_D,
                   Py_ssize_t kd, const double *M, double *size_M, Py_ssize_t km) except -1 nogil
cdef double describe(const Design *design, int regression, fp_model *model) noexcept nogil
