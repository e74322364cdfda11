"""Factorizes D and M: once for a lone experiment, and without the GIL for each of a stack."""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY
from libc.string cimport memset

from fastpair._core.arena cimport Arena, release, take_doubles
from fastpair._core.kernel cimport fp_model
from fastpair._core.linalg cimport LEVERAGE_TOLERANCE, extend_basis, largest, leverages, multiply
from fastpair._core.regression cimport start_of

from fastpair._base import rounding

cdef double ROUNDING = rounding.ROUNDING, MAX_BASIS_ERROR = rounding.MAX_BASIS_ERROR

cdef enum:
    LONG_COLUMN = 1000000  # multiply-adds, after which Ctrl-C is looked for


cdef void begin(Basis *basis, Py_ssize_t n, bint intercept) noexcept nogil:
    cdef Py_ssize_t i
    basis.n, basis.rank, basis.least_share, basis.noise = n, intercept, 1, 0
    if intercept:
        for i in range(n):
            basis.vectors[i] = 1
        extend_basis(basis.vectors, 0, n, 0, basis.coefficients)


cdef double extend(Basis *basis, const double *column, double size) except -1 nogil:
    """Returns the share that was new. A residual within rounding of `size`, per entry, is none."""
    cdef Py_ssize_t n = basis.n
    multiply(basis.vectors + basis.rank * n, column, 1, n)
    cdef double share = extend_basis(basis.vectors, basis.rank, n, ROUNDING * size,
                                     basis.coefficients)
    if share:
        basis.rank += 1
        basis.least_share = min(basis.least_share, share)
        basis.noise = max(basis.noise, DBL_EPSILON * (size / largest(column, n, 1) / share))
    if n * basis.rank > LONG_COLUMN:
        with gil:
            PyErr_CheckSignals()
    return share


cdef int span(Basis *basis, const double *columns, const double *sizes,
              Py_ssize_t count) except -1 nogil:
    """Extend a basis by these columns, and find its hat values."""
    cdef Py_ssize_t n = basis.n, i, j
    cdef double *left = basis.one_minus_hat
    for j in range(count):
        basis.shares[j] = extend(basis, columns + j * n, sizes[j])
    leverages(left, basis.vectors, basis.rank, n)
    basis.fits_a_pair = False
    for i in range(n):
        left[i] = 1 - left[i] if left[i] <= 1 - LEVERAGE_TOLERANCE else 0
        basis.fits_a_pair |= left[i] == 0
    return 0


cdef int condemn_aliased(const Basis *of_D, const double *M, double *size_M,
                         Py_ssize_t km) except -1 nogil:
    """VD always spans the pairs that D fits exactly. Mark the columns of M that lm then drops."""
    cdef Py_ssize_t n = of_D.n, most = min(of_D.rank + km, n) + 2, i, j
    cdef Arena arena = Arena(NULL, False)
    cdef Basis basis
    cdef double *spike = take_doubles(&arena, n)
    basis.vectors, basis.coefficients = take_doubles(&arena, most * n), take_doubles(&arena, most)
    try:
        if arena.exhausted:
            with gil:
                raise MemoryError()
        begin(&basis, n, True)
        for i in range(n):
            if of_D.one_minus_hat[i] == 0:
                memset(spike, 0, n * sizeof(double))
                spike[i] = 1
                extend(&basis, spike, 0)
        for j in range(km):
            if not extend(&basis, M + j * n, size_M[j]):
                size_M[j] = INFINITY  # against which all of it is rounding
    finally:
        release(&arena)
    return 0


cdef int factorize(Design *design, Py_ssize_t n, const double *D, const double *size_D,
                   Py_ssize_t kd, const double *M, double *size_M, Py_ssize_t km) except -1 nogil:
    """Factorize D and the centred M. Rounding is judged against the sizes of units' values."""
    cdef Basis *of_D = &design.of_D
    cdef Basis *of_M = &design.of_M
    cdef Py_ssize_t i
    begin(of_D, n, False)
    span(of_D, D, size_D, kd)
    if km and of_D.fits_a_pair:
        condemn_aliased(of_D, M, size_M, km)
    begin(of_M, n, True)
    span(of_M, M, size_M, km)
    multiply(of_M.vectors + of_M.rank * n, of_M.vectors, 1, n)
    for i in range(n):  # from here on it is R2's
        of_M.one_minus_hat[i] = of_D.one_minus_hat[i] if of_M.one_minus_hat[i] else 0
    return 0


cdef inline double min_rcond(const Basis *basis) noexcept nogil:
    """Set when to refit: the less of a column is new, the sooner a draw can alias it."""
    cdef double least = 2e-6 / basis.least_share
    return max(1e-4, least * least)


cdef double describe(const Design *design, int regression, fp_model *model) noexcept nogil:
    """Make `model` one of the regressions. Returns the relative rounding error of its bases."""
    cdef const Basis *of_D = &design.of_D
    cdef const Basis *of_M = &design.of_M
    cdef double noise = 0
    model.n, model.kd, model.k, model.min_rcond = of_D.n, 0, 1, 0
    model.Q, model.one_minus_hat = of_D.vectors, design.ones
    if regression >= WITH_D:
        model.kd, model.one_minus_hat, noise = of_D.rank, of_D.one_minus_hat, of_D.noise
        model.min_rcond = min_rcond(of_D) if of_D.rank else 0
    if regression == WITH_M:
        model.k, model.one_minus_hat, noise = of_M.rank, of_M.one_minus_hat, max(noise, of_M.noise)
        model.min_rcond = max(model.min_rcond, min_rcond(of_M) if of_M.rank > 1 else 0)
    model.W = of_M.vectors + (of_M.rank + 1 - model.k) * of_M.n
    return min(noise, MAX_BASIS_ERROR)


cdef object room_for(Basis *basis, Py_ssize_t count, Py_ssize_t n, double *shares):
    """Returns rows that hold the vectors, and last one_minus_hat. `shares` has 2 count + 1."""
    rows = np.empty((min(count, n) + 3, n))
    cdef double[:, ::1] out = rows
    basis.vectors, basis.one_minus_hat = &out[0, 0], &out[out.shape[0] - 1, 0]
    basis.shares, basis.coefficients = shares, shares + count
    return rows


def orthonormalize(const double[:, ::1] columns not None, const double[::1] sizes not None):
    """An orthonormal basis of the rows, and the share of each that was new."""
    cdef Py_ssize_t count = columns.shape[0], n = columns.shape[1]
    if sizes.shape[0] != count or n < 1:
        raise ValueError("shapes differ")
    shares = np.empty(2 * count + 1)
    cdef double[::1] share = shares
    cdef Basis basis
    vectors = room_for(&basis, count, n, &share[0])
    cdef const double *first = start_of(columns)
    with nogil:
        begin(&basis, n, False)
        span(&basis, first, &sizes[0] if count else NULL, count)
    return vectors[:basis.rank], shares[:count]


def factorize_one(const double[:, ::1] D not None, const double[:, ::1] M not None,
                  const double[::1] size_D not None, const double[::1] size_M not None):
    """The shares of D and of M, and for each regression the last fields of a `Factorization`."""
    cdef Py_ssize_t n = D.shape[1], kd = D.shape[0], km = M.shape[0], j
    if size_D.shape[0] != kd or size_M.shape[0] != km or M.shape[1] != n or n < 1:
        raise ValueError("shapes differ")
    shares = np.empty(2 * kd + 3 * km + 3)
    cdef double[::1] share = shares
    cdef double *sizes = &share[2 * kd + 2 * km + 2]  # a copy, as `factorize` marks them
    for j in range(km):
        sizes[j] = size_M[j]
    cdef Design design
    of_D = room_for(&design.of_D, kd, n, &share[0])
    of_M = room_for(&design.of_M, km, n, &share[2 * kd + 1])
    cdef const double *first_D = start_of(D)
    cdef const double *first_M = start_of(M)
    with nogil:
        factorize(&design, n, first_D, &size_D[0] if kd else NULL, kd, first_M, sizes, km)

    of_D.setflags(False)
    of_M.setflags(False)
    cdef fp_model model
    cdef Py_ssize_t end = design.of_M.rank + 1
    regressions, ones = [], np.empty(n)
    ones.fill(1)  # np.ones would take longer than a small factorization
    for j, one_minus_hat in enumerate((ones, of_D[len(of_D) - 1], of_M[len(of_M) - 1])):
        noise = describe(&design, j, &model)
        Q, W = of_D[:model.kd], of_M[end - model.k:end]
        regressions.append((Q, W, one_minus_hat, model.min_rcond, noise))
    return shares[:kd], shares[2 * kd + 1:2 * kd + 1 + km], regressions
