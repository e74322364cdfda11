"""Someone else's extension, which calls fastpair without the GIL."""

import numpy as np

from libc.stdint cimport int8_t

from fastpair.cython_api cimport (
    fp_close, fp_estimate, fp_fit, fp_fit_batch, fp_flip, fp_handle, fp_open, fp_pairs,
)


def run(design, delta, eta, estimator, se, const int8_t[:, ::1] v):
    """Fit the rows of v, flip the last one pair by pair, then fit the first row again."""
    cdef fp_handle *handle = fp_open(design, delta, eta, estimator, se)
    cdef Py_ssize_t n = fp_pairs(handle), draws = v.shape[0], i
    cdef double[:, ::1] table = np.empty((draws + n + 1, 3))
    cdef int8_t[::1] zeros = np.zeros(n, dtype=np.int8)
    cdef fp_estimate *out = <fp_estimate *> &table[0, 0]
    cdef int failed, refused
    with nogil:
        failed = fp_fit_batch(handle, &v[0, 0], draws, out)
        refused = fp_flip(handle, n, out) + fp_flip(handle, -1, out)
        refused += fp_fit(handle, &zeros[0], out) + fp_fit(handle, NULL, out)
        for i in range(n):
            failed += fp_flip(handle, i, out + draws + i)
        failed += fp_flip(handle, 0, NULL) + fp_fit(handle, &v[0, 0], out + draws + n)
    fp_close(handle)
    return np.asarray(table), failed, refused
