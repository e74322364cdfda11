# fastpair for other Cython modules. docs/embedding.md has an example.
#
# A handle belongs to one thread at a time; any number of handles can share a Design.
# Functions that return int give 0, or -1 for a bad argument or no memory.
from libc.stdint cimport int8_t


cdef struct fp_handle

ctypedef struct fp_estimate:
    double estimate
    double std_error
    double df

# These two need the GIL. The handle fits Y = delta + v * eta, and starts at v = +1.
cdef fp_handle *fp_open(design, delta, eta, str estimator, str se) except NULL
cdef void fp_close(fp_handle *handle) noexcept

cdef Py_ssize_t fp_pairs(fp_handle *handle) noexcept nogil

# Move to the assignment v, which is one ±1 for each pair, and fit it.
cdef int fp_fit(fp_handle *handle, const int8_t *v, fp_estimate *out) noexcept nogil

# Fit `draws` assignments, stored row by row, and stay on the last.
cdef int fp_fit_batch(fp_handle *handle, const int8_t *v, Py_ssize_t draws,
                      fp_estimate *out) noexcept nogil

# Flip one pair by a rank-one update. Fit the new assignment unless `out` is NULL.
cdef int fp_flip(fp_handle *handle, Py_ssize_t pair, fp_estimate *out) noexcept nogil
