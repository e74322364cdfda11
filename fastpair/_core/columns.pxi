# Part of regression.pyx: the sizes, means and orthonormal basis of columns, each stored as a row.
# It is no module of its own, since each module adds to the build.

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from libc.float cimport DBL_EPSILON
from libc.math cimport fabs, frexp, ldexp, rint
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from fastpair._core.arrays cimport FLOAT64, VECTOR, Strided, describe_matrix, doubles, room_in
from fastpair._core.linalg cimport extend_basis, largest, leverages

from fastpair._core.values import Basis


def largest_of(columns):
    """The largest absolute value in each row, or NaN. Far cheaper than NumPy on small arrays."""
    cdef Strided x
    describe_matrix(columns, FLOAT64, &x)
    if x.column_step % 8 and x.columns > 1:  # a field of a packed record
        return largest_of(np.ascontiguousarray(columns))
    result = np.empty(x.rows)
    cdef double *most = room_in(result, x.rows, VECTOR)
    cdef Py_ssize_t j
    for j in range(x.rows):
        most[j] = largest(<double *> (x.start + j * x.row_step), x.columns, x.column_step // 8)
    return result


cdef inline double lowest_bit(double x) noexcept nogil:
    cdef int exponent
    cdef uint64_t digits = <uint64_t> ldexp(fabs(frexp(x, &exponent)), 53)
    return ldexp(<double> (digits & -digits), exponent - 53)


cdef double rounding_in(const Strided *rows, Py_ssize_t j) noexcept:
    """The rounding that an earlier subtraction left in row j, or 0.

    36.13 - 36.08 misses 0.05 by 3e-15, and has no bit below 7e-15. So if every value is as near
    to a short decimal as its lowest bit allows, what it misses by is rounding.
    """
    cdef Py_ssize_t i
    cdef double x, miss, most, per_step = 1
    while per_step <= 1e10:
        most = 0
        for i in range(rows.columns):
            memcpy(&x, rows.start + j * rows.row_step + i * rows.column_step, 8)
            miss = fabs(x - rint(x * per_step) / per_step)
            if not miss * per_step <= 1e-3 or miss and miss > 2 * lowest_bit(x):
                break
            most = max(most, miss)
        else:
            return most
        per_step *= 10
    return 0


def magnitude_of(rows, precisions):
    """For each row, the size of its values or of those that the user took them from."""
    cdef Strided x
    describe_matrix(rows, FLOAT64, &x)
    cdef const double *precision = doubles(precisions, x.rows, VECTOR)
    result = largest_of(rows)
    cdef double *size = room_in(result, x.rows, VECTOR)
    cdef Py_ssize_t j
    for j in range(x.rows):
        size[j] = max(size[j], rounding_in(&x, j) / precision[j])
    return result


cdef double pairwise_sum(const double *x, Py_ssize_t n) noexcept:
    if n > 32:
        return pairwise_sum(x, n // 2) + pairwise_sum(x + n // 2, n - n // 2)
    cdef double total = 0
    cdef Py_ssize_t i
    for i in range(n):
        total += x[i]
    return total


def centre(rows):
    """In place."""
    cdef Py_ssize_t count = len(rows), n = rows.shape[1], i, j
    cdef double *x = room_in(rows, count, n)
    cdef double mean
    for j in range(count if n else 0):
        for _ in range(2):  # the second removes the rounding that a large offset leaves
            mean = pairwise_sum(x + j * n, n) / n
            for i in range(n):
                x[j * n + i] -= mean


def orthonormalize(columns, sizes, double rounding, bint intercept):
    """A `Basis` of the rows of `columns`. A residual within `rounding` of a row's size, per entry,
    counts as 0. An intercept is taken out of the others first, and stored last.
    """
    cdef Py_ssize_t count = len(columns), n = columns.shape[1], rank = 0, i, j
    if n < 1:
        raise ValueError("the columns are empty")
    cdef const double *given = doubles(columns, count, n)
    cdef const double *size = doubles(sizes, count, VECTOR)
    basis, shares, slacks = np.empty((min(count, n) + 2, n)), np.empty(count), np.empty(n)
    coefficients = np.empty(count + 1)
    cdef double *out = room_in(basis, len(basis), n)
    cdef double *share = room_in(shares, count, VECTOR)
    cdef double *slack = room_in(slacks, n, VECTOR)
    cdef double *unused = room_in(coefficients, count + 1, VECTOR)
    cdef double least = 1, noise = 0
    if intercept:
        for i in range(n):
            out[i] = 1
        extend_basis(out, 0, n, 0, unused)
        rank = 1
    for j in range(count):
        with nogil:
            memcpy(out + rank * n, given + j * n, 8 * n)
            share[j] = extend_basis(out, rank, n, rounding * size[j], unused)
            if share[j]:
                rank += 1
                least = min(least, share[j])
                noise = max(noise, size[j] / largest(given + j * n, n, 1) / share[j])
        PyErr_CheckSignals()

    cdef bint fits_a_pair = False
    leverages(slack, out, rank, n)
    for i in range(n):
        slack[i] = 1 - slack[i] if slack[i] <= 1 - NO_SLACK else 0
        fits_a_pair |= slack[i] == 0
    if intercept:
        memcpy(out + rank * n, out, 8 * n)
    return Basis(basis[<int> intercept:rank + intercept], shares, slacks, fits_a_pair, least,
                 DBL_EPSILON * noise)
