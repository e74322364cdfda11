"""Many experiments, each set up and drawn without the GIL by the code that serves a lone one."""

import numpy as np

cimport cython
from libc.math cimport NAN, fabs, isnan, sqrt
from libc.stdint cimport int8_t, int64_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from fastpair._core.arena cimport Arena, release, take, take_doubles, take_zeroed
from fastpair._core.columns cimport centre, magnitude
from fastpair._core.design cimport WITH_M, Basis, Design, describe, factorize
from fastpair._core.engine cimport Engine
from fastpair._core.kernel cimport (
    FP_BLOCK, FP_CLASSICAL, FP_PAD, FP_TILE, fp_counts, fp_means, fp_model, fp_outcome, fp_tallies,
)
from fastpair._core.linalg cimport dot, largest, multiply
from fastpair._core.regression cimport Regression
from fastpair._core.tally cimport Counter

from fastpair._base import rounding
from fastpair._core import values
from fastpair._core.values import GivenDraws, SharedCounts, StackFits

cdef double ROUNDING = rounding.ROUNDING
cdef int8_t KEPT = values.KEPT, VANISHES = values.VANISHES, COLLINEAR = values.COLLINEAR


@cython.final
cdef class Loader:
    """Sets up one experiment of a `Stack` after another, in the same memory."""

    cdef const double[:, :] y1, y0
    cdef const double[:, :, :] f1, f0, g1, g0
    cdef const double[:] null, precision, least_magnitude
    cdef Py_ssize_t count, width, kd, km
    cdef int kind
    cdef Arena arena
    # Of the present experiment:
    cdef Py_ssize_t n
    cdef Py_ssize_t *kept  # the places of its pairs
    cdef double *y  # Y, and then Y − τ₀
    cdef double *values  # those of both members
    cdef double *zeros
    cdef double *D
    cdef double *M
    cdef double *sizes  # of D's columns, then of M's
    cdef double magnitude, null_magnitude, noise
    cdef int8_t *fates  # of those columns
    cdef Design design
    cdef Regression sharp_null

    def __cinit__(self, stack):
        (self.y1, self.f1, self.g1), (self.y0, self.f0, self.g0) = stack.treated, stack.control
        self.null, self.precision = stack.null, stack.precision
        self.least_magnitude = stack.magnitude
        self.count, self.width = self.y1.shape[0], self.y1.shape[1]
        self.kd, self.km, self.kind = self.f1.shape[1], self.g1.shape[1], stack.regression
        shapes = [(self.count, *x, self.width) for x in ((), (self.kd,), (self.km,))] * 2
        arrays = *stack.treated, *stack.control, stack.null, stack.precision, stack.magnitude
        if (
            [x.shape for x in arrays] != shapes + [(self.count,)] * 3 or self.width < 1
            or not all([x.flags.aligned for x in arrays]) or not 0 <= self.kind <= WITH_M
        ):
            raise ValueError("shapes differ")
        self.allocate()
        self.sharp_null = self.regression(stack.test_hc, stack.test_population, False)

    def __dealloc__(self):
        release(&self.arena)

    cdef allocate(self):
        cdef Arena *arena = &self.arena
        cdef Py_ssize_t width = self.width, i
        cdef double *ones = take_doubles(arena, width)
        self.kept = <Py_ssize_t *> take(arena, width * sizeof(Py_ssize_t))
        self.y, self.values = take_doubles(arena, 2 * width), take_doubles(arena, 2 * width)
        self.zeros = <double *> take_zeroed(arena, width * sizeof(double))
        self.D, self.M = take_doubles(arena, self.kd * width), take_doubles(arena, self.km * width)
        self.sizes = take_doubles(arena, self.kd + self.km)
        self.fates = <int8_t *> take(arena, self.kd + self.km)
        self.allocate_basis(&self.design.of_D, self.kd)
        self.allocate_basis(&self.design.of_M, self.km)
        if arena.exhausted:
            raise MemoryError()
        for i in range(width):
            ones[i] = 1
        self.design.ones = ones

    cdef void allocate_basis(self, Basis *basis, Py_ssize_t columns) noexcept:
        basis.vectors = take_doubles(&self.arena, (columns + 2) * self.width)
        basis.one_minus_hat = take_doubles(&self.arena, self.width)
        basis.shares = take_doubles(&self.arena, columns)
        basis.coefficients = take_doubles(&self.arena, columns + 1)

    cdef Regression regression(self, int hc, bint population, bint as_observed):
        """One with room for any experiment: of Y − τ₀ = Vη, or `as_observed` of Y = Δ."""
        if not FP_CLASSICAL <= hc <= 3:
            raise ValueError("no such standard error")
        cdef Regression regression = Regression.__new__(Regression)
        regression.arguments, regression.outcomes, regression.has_delta = (), 1, as_observed
        regression.model.n, regression.model.kd = self.width, self.kd if self.kind else 0
        regression.model.k = 1 + self.km if self.kind == WITH_M else 1
        regression.model.hc, regression.model.population = hc, population
        regression.D, regression.M, regression.delta = self.D, self.M, self.y
        regression.eta = self.zeros if as_observed else self.y + self.width
        regression.reserve()
        return regression

    cdef Py_ssize_t load(self, Py_ssize_t j) except -2 nogil:
        """Set up experiment j. Returns its degrees of freedom, or -1 if it has none."""
        cdef Py_ssize_t n = 0, i
        for i in range(self.width):
            self.kept[n], self.y[n] = i, self.y1[j, i] - self.y0[j, i]
            n += not isnan(self.y[n])
        self.n, self.sharp_null.model.kd, self.sharp_null.model.k = n, 0, 1
        if n < 2:
            return -1
        for i in range(n):
            self.values[i], self.values[n + i] = self.y1[j, self.kept[i]], self.y0[j, self.kept[i]]
            self.y[self.width + i] = self.y[i] - self.null[j]
        self.magnitude = magnitude(self.values, 2 * n, 1, self.precision[j])
        self.magnitude = max(self.magnitude, self.least_magnitude[j])
        self.null_magnitude = max(self.magnitude, fabs(self.null[j]))
        self.load_covariates(j)
        factorize(&self.design, n, self.D, self.sizes, self.kd, self.M, self.sizes + self.kd,
                  self.km)
        self.close_up(self.D, self.design.of_D.shares, self.fates, self.kd)
        self.close_up(self.M, self.design.of_M.shares, self.fates + self.kd, self.km)
        self.noise = describe(&self.design, self.kind, &self.sharp_null.model)
        cdef Py_ssize_t df = n - self.sharp_null.model.kd - self.sharp_null.model.k
        if df < 1:
            return -1
        self.sharp_null.restart(self.null_magnitude)
        return df

    cdef void load_covariates(self, Py_ssize_t j) noexcept nogil:
        cdef Py_ssize_t n = self.n, column, i
        cdef double first, second, size
        for column in range(self.kd):
            size = 0
            for i in range(n):
                first, second = self.f1[j, column, self.kept[i]], self.f0[j, column, self.kept[i]]
                self.D[column * n + i] = first - second
                size = max(size, max(fabs(first), fabs(second)))
            self.measure(column, self.D + column * n, size)
        for column in range(self.km):
            size = 0
            for i in range(n):
                first, second = self.g1[j, column, self.kept[i]], self.g0[j, column, self.kept[i]]
                self.M[column * n + i] = (first + second) / 2
                size = max(size, max(fabs(first), fabs(second)))
            centre(self.M + column * n, NULL, n)
            self.measure(self.kd + column, self.M + column * n, size)

    cdef void measure(self, Py_ssize_t j, const double *column, double size) noexcept nogil:
        self.sizes[j] = size
        self.fates[j] = VANISHES if largest(column, self.n, 1) <= ROUNDING * size else COLLINEAR

    cdef void close_up(self, double *columns, const double *shares, int8_t *fates,
                       Py_ssize_t count) noexcept nogil:
        """Move the columns that are kept to the front."""
        cdef Py_ssize_t n = self.n, rank = 0, j
        for j in range(count):
            if shares[j]:
                multiply(columns + rank * n, columns + j * n, 1, n)
                fates[j] = KEPT
                rank += 1

    cdef void write_cosines(self, double *out) noexcept nogil:
        """Each vector of D's basis with each of M's, and last with the intercept."""
        cdef Py_ssize_t n = self.n, w
        cdef const double *vector = self.design.of_D.vectors
        for _ in range(self.design.of_D.rank):
            for w in range(1, self.design.of_M.rank):
                out[w - 1] = dot(vector, self.design.of_M.vectors + w * n, n)
            out[self.km] = dot(vector, self.design.of_M.vectors, n)
            vector += n
            out += self.km + 1


cdef Engine engine_on_bits(Regression regression, Py_ssize_t rows, str kernel, stop):
    """An engine whose draws are rows of bits of its own. At first, each is the observed one."""
    bits = np.zeros((rows, (regression.n + 63) // 64), np.uint64)
    return Engine(regression, GivenDraws(bits), rows, kernel, stop)


def fit_stack(stack, str kernel, stop=None, double[:, ::1] residuals=None):
    """The `StackFits`. `residuals` gets what the draws hold fixed, in the places of its pairs."""
    cdef Loader loader = Loader(stack)
    cdef Regression regression = loader.regression(stack.hc, stack.population, True)
    cdef Engine fitted = engine_on_bits(regression, 1, kernel, stop)
    cdef Engine null = engine_on_bits(loader.sharp_null, 1, kernel, stop)
    fitted.block.leverage = loader.values  # which an experiment no longer needs once it is loaded
    cdef bint keeps = residuals is not None
    if keeps and (residuals.shape[0] != loader.count or residuals.shape[1] != loader.width):
        raise ValueError("shapes differ")
    result = np.full((len(StackFits._fields) - 2, loader.count), NAN)
    cdef double[:, ::1] out = result
    cdef int8_t[:, ::1] fates = np.zeros((loader.count, loader.kd + loader.km), np.int8)
    cdef double[:, :, ::1] cosines = np.zeros((loader.count, loader.kd, loader.km + 1))
    cdef Py_ssize_t j, i, df
    cdef int status = 0
    with nogil:
        for j in range(loader.count):
            df = loader.load(j)
            out[0, j], out[1, j] = loader.n, loader.sharp_null.model.kd
            out[2, j], out[3, j] = loader.sharp_null.model.k - 1, max(df, 0)
            if df < 1:
                continue
            describe(&loader.design, loader.kind, &regression.model)
            regression.restart(loader.magnitude)
            fitted.restart()
            null.restart()
            status = fitted.advance(0, 1, 0) or null.advance(0, 1, 0)
            if status:
                break
            out[4, j], out[5, j] = fitted.block.estimate[0], fitted.errors()[0]
            out[6, j] = fitted.residual_df(0)
            out[7, j], out[8, j] = null.block.estimate[0], null.errors()[0]
            out[9, j], out[10, j] = loader.sharp_null.spread(0), loader.null_magnitude
            out[11, j], out[12, j] = largest(loader.sharp_null.eta, loader.n, 1), loader.noise
            if regression.model.hc != FP_CLASSICAL:  # a sandwich finds the hat values on its way
                out[13, j] = largest(fitted.block.leverage, loader.n, 1)
            if loader.kd:
                loader.write_cosines(&cosines[j, 0, 0])
            for i in range(loader.kd + loader.km):
                fates[j, i] = loader.fates[i]
            for i in range(loader.n if keeps else 0):
                residuals[j, loader.kept[i]] = (
                    loader.sharp_null.outcome.eta[i] * loader.sharp_null.outcome.scale)
    (fitted if fitted.failure is not None else null).check(status)
    return StackFits(*result, fates.base, cosines.base)


def count_each(stack, const double[::1] thresholds not None, criterion, source, int64_t rows,
               bint mirror, str kernel, stop=None):
    """For experiments without gaps, the first `rows` draws that reach each one's threshold."""
    cdef Loader loader = Loader(stack)
    cdef Engine engine = Engine(loader.sharp_null, source, rows, kernel, stop)
    engine.check_range(0, rows)
    if thresholds.shape[0] != loader.count:
        raise ValueError("shapes differ")
    result = np.zeros(loader.count, np.int64)
    cdef int64_t[::1] single = result
    cdef double[::1] threshold = np.empty(1)
    cdef Counter counter = Counter()
    counter.attach(engine, threshold, criterion, mirror)
    cdef Py_ssize_t j
    cdef int status = 0
    with nogil:
        for j in range(loader.count):
            if loader.load(j) < 1 or loader.n < loader.width:
                continue
            engine.restart()
            threshold[0] = thresholds[j]
            status = counter.run(0, rows)
            if status:
                break
            single[j] = counter.single[0]
    counter.check(status)
    return result


include "shared_draws.pxi"
