"""The sizes, means and orthonormal basis of columns, each stored as a row."""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from libc.float cimport DBL_EPSILON
from libc.math cimport fabs, frexp, ldexp, rint
from libc.stdint cimport int64_t, uint64_t

from fastpair._core.linalg cimport LEVERAGE_TOLERANCE, extend_basis, largest, leverages, multiply

from fastpair._core.values import Basis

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


cdef double rounding_in(const double[:] row) noexcept:
    """The rounding that an earlier subtraction left in it, or 0.

    36.13 - 36.08 misses 0.05 by 3e-15, and has no bit below 7e-15. So if every value is as near
    to a short decimal as its lowest bit allows, what it misses by is rounding.
    """
    cdef Py_ssize_t i
    cdef double x, miss, most, per_step = 1
    while per_step <= 1e10:
        most = 0
        for i in range(row.shape[0]):
            x = row[i]
            miss = fabs(x - rint(x * per_step) / per_step)
            if not miss * per_step <= 1e-3 or miss and miss > 2 * lowest_bit(x):
                break
            most = max(most, miss)
        else:
            return most
        per_step *= 10
    return 0


def magnitude_of(const double[:, :] rows not None, const double[::1] precision not None):
    """For each row, the size of its values or of those that the user took them from."""
    if precision.shape[0] != rows.shape[0]:
        raise ValueError("shapes differ")
    rows = aligned(rows)
    result = largest_of(rows)
    cdef double[::1] size = result
    cdef Py_ssize_t j
    for j in range(rows.shape[0]):
        size[j] = max(size[j], rounding_in(rows[j]) / precision[j])
    return result


cdef double pairwise_sum(const double *x, const double *weight, Py_ssize_t n) noexcept:
    """Sum x, times the weights unless they are NULL."""
    cdef Py_ssize_t half = n // 2, i
    cdef double total = 0
    if n > 32:
        total = pairwise_sum(x, weight, half)
        return total + pairwise_sum(x + half, weight + half if weight else NULL, n - half)
    for i in range(n):
        total += x[i] * weight[i] if weight else x[i]
    return total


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
    cdef double total = n if weights is None else pairwise_sum(weight, NULL, n), mean
    for j in range(rows.shape[0]):
        for i in range(n):
            out[j, i] = rows[j, i]
        for _ in range(2):  # the second removes the rounding that a large offset leaves
            mean = pairwise_sum(&out[j, 0], weight, n) / total
            for i in range(n):
                out[j, i] -= mean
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


def orthonormalize(const double[:, ::1] columns not None, const double[::1] sizes not None,
                   double rounding, bint intercept):
    """A `Basis` of the rows of `columns`. A residual within `rounding` of a row's size, per entry,
    counts as 0. An intercept is taken out of the others first, and stored last.
    """
    cdef Py_ssize_t count = columns.shape[0], n = columns.shape[1], rank = 0, i, j
    if sizes.shape[0] != count or n < 1:
        raise ValueError("shapes differ")
    basis, shares, one_minus_hats = np.empty((min(count, n) + 2, n)), np.empty(count), np.empty(n)
    cdef double[:, ::1] out = basis
    cdef double[::1] share = shares, one_minus_hat = one_minus_hats, unused = np.empty(count + 1)
    cdef double least = 1, noise = 0
    if intercept:
        for i in range(n):
            out[0, i] = 1
        extend_basis(&out[0, 0], 0, n, 0, &unused[0])
        rank = 1
    for j in range(count):
        with nogil:
            multiply(&out[rank, 0], &columns[j, 0], 1, n)
            share[j] = extend_basis(&out[0, 0], rank, n, rounding * sizes[j], &unused[0])
            if share[j]:
                rank += 1
                least = min(least, share[j])
                noise = max(noise, sizes[j] / largest(&columns[j, 0], n, 1) / share[j])
        PyErr_CheckSignals()

    cdef bint fits_a_pair = False
    leverages(&one_minus_hat[0], &out[0, 0], rank, n)
    for i in range(n):
        one_minus_hat[i] = 1 - one_minus_hat[i] if one_minus_hat[i] <= 1 - LEVERAGE_TOLERANCE else 0
        fits_a_pair |= one_minus_hat[i] == 0
    if intercept:
        multiply(&out[rank, 0], &out[0, 0], 1, n)
    vectors = basis[<int> intercept:rank + intercept]
    return Basis(vectors, shares, one_minus_hats, fits_a_pair, least, DBL_EPSILON * noise)
