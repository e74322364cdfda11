"""The sizes and means of columns, each stored as a row."""

import numpy as np

from libc.math cimport fabs, frexp, ldexp, rint
from libc.stdint cimport int64_t, uint64_t

from fastpair._core.linalg cimport LEVERAGE_TOLERANCE, largest

LEVERAGE_ONE = 1 - LEVERAGE_TOLERANCE


cdef const double[:, :] aligned(const double[:, :] rows):
    """The rows, or a copy if they are a field of a packed record, which C must not read."""
    if rows.shape[0] and rows.shape[1]:
        if (<size_t> &rows[0, 0] | rows.strides[0] | rows.strides[1]) % sizeof(double):
            return np.array(rows)
    return rows


def largest_of(const double[:, :] columns not None):
    """The largest absolute value in each row, or NaN. Far cheaper than NumPy on small arrays."""
    columns = aligned(columns)
    result = np.zeros(columns.shape[0])
    cdef double[::1] most = result
    cdef Py_ssize_t n = columns.shape[1], stride = columns.strides[1] // 8, j
    for j in range(columns.shape[0] if n else 0):
        most[j] = largest(&columns[j, 0], n, stride)
    return result


cdef inline double lowest_bit(double x) noexcept nogil:
    cdef int exponent
    cdef uint64_t digits = <uint64_t> ldexp(fabs(frexp(x, &exponent)), 53)
    return ldexp(<double> (digits & -digits), exponent - 53)


cdef double rounding_in(const double *row, Py_ssize_t n, Py_ssize_t stride) noexcept nogil:
    """The rounding that an earlier subtraction left in it, or 0.

    36.13 - 36.08 misses 0.05 by 3e-15, and has no bit below 7e-15. So if every value is as near
    to a short decimal as its lowest bit allows, what it misses by is rounding.
    """
    cdef Py_ssize_t i
    cdef double x, miss, most, per_step = 1
    while per_step <= 1e10:
        most = 0
        for i in range(n):
            x = row[i * stride]
            miss = fabs(x - rint(x * per_step) / per_step)
            if not miss * per_step <= 1e-3 or miss and miss > 2 * lowest_bit(x):
                break
            most = max(most, miss)
        else:
            return most
        per_step *= 10
    return 0


cdef double magnitude(const double *row, Py_ssize_t n, Py_ssize_t stride,
                      double precision) noexcept nogil:
    """The size of these values, or of those that the user took them from."""
    return max(largest(row, n, stride), rounding_in(row, n, stride) / precision)


def magnitude_of(const double[:, :] rows not None, const double[::1] precision not None):
    """The magnitude of each row."""
    if precision.shape[0] != rows.shape[0]:
        raise ValueError("shapes differ")
    rows = aligned(rows)
    result = np.zeros(rows.shape[0])
    cdef double[::1] size = result
    cdef Py_ssize_t n = rows.shape[1], j
    for j in range(rows.shape[0] if n else 0):
        size[j] = magnitude(&rows[j, 0], n, rows.strides[1] // 8, precision[j])
    return result


cdef double pairwise_sum(const double *x, const double *weight, Py_ssize_t n) noexcept nogil:
    """Sum x, times the weights unless they are NULL."""
    cdef Py_ssize_t half = n // 2, i
    cdef double total = 0
    if n > 32:
        total = pairwise_sum(x, weight, half)
        return total + pairwise_sum(x + half, weight + half if weight else NULL, n - half)
    for i in range(n):
        total += x[i] * weight[i] if weight else x[i]
    return total


cdef void centre(double *x, const double *weight, Py_ssize_t n) noexcept nogil:
    """Take from x its mean, which is weighted unless `weight` is NULL."""
    cdef double total = pairwise_sum(weight, NULL, n) if weight else n, mean
    cdef Py_ssize_t i
    for _ in range(2):  # the second removes the rounding that a large offset leaves
        mean = pairwise_sum(x, weight, n) / total
        for i in range(n):
            x[i] -= mean


def centred(const double[:, :] rows not None, const double[::1] weights=None):
    """Each row less its mean, which may be weighted."""
    cdef Py_ssize_t n = rows.shape[1], i, j
    if n < 1 or weights is not None and weights.shape[0] != n:
        raise ValueError("shapes differ")
    rows = aligned(rows)
    result = np.empty((rows.shape[0], n))
    cdef double[:, ::1] out = result
    cdef const double *weight = NULL
    if weights is not None:
        weight = &weights[0]
    for j in range(rows.shape[0]):
        for i in range(n):
            out[j, i] = rows[j, i]
        centre(&out[j, 0], weight, n)
    return result


def group_means(const double[:, :] rows not None, const int64_t[::1] group not None,
                Py_ssize_t groups, const double[::1] weights=None):
    """Each row's weighted mean in each group: exact for a constant, and 0 for an empty group."""
    cdef Py_ssize_t n = rows.shape[1], i, j, g
    if weights is None:
        weights = np.ones(n)
    if group.shape[0] != n or weights.shape[0] != n:
        raise ValueError("shapes differ")
    rows = aligned(rows)
    result = np.zeros((rows.shape[0], groups))
    cdef double[:, ::1] means = result
    cdef double[::1] size = np.zeros(groups), excess = np.empty(groups)
    for i in range(n):
        if not 0 <= group[i] < groups:
            raise ValueError("there is no such group")
        size[group[i]] += weights[i]
    for j in range(rows.shape[0]):
        for i in range(n):  # each mean starts from one of its values
            means[j, group[i]] = rows[j, i]
        excess[:] = 0
        for i in range(n):
            excess[group[i]] += weights[i] * (rows[j, i] - means[j, group[i]])
        for g in range(groups):
            if size[g]:
                means[j, g] += excess[g] / size[g]
    return result
