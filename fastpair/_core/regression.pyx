"""What is computed once, the residual outcomes; and the QR refit of a draw."""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from libc.float cimport DBL_EPSILON
from libc.math cimport NAN, fabs, sqrt
from libc.stdint cimport int8_t
from libc.string cimport memset

from fastpair._core.arena cimport Arena, release, take, take_doubles, take_zeroed
from fastpair._core.kernel cimport (
    FP_CHUNK, FP_CLASSICAL, FP_STEPS, FP_STRETCH, fp_outcome, fp_term,
)
from fastpair._core.linalg cimport (
    LEVERAGE_TOLERANCE, add_multiple, dot, extend_basis, largest, leverages, multiply,
    multiply_signed, norm, power_above, project_out,
)


cdef class Regression:
    """A factorization and the outcomes Y = delta + v * eta. Threads can share it.

    Each row of `eta` and `delta` is an outcome; `delta` is None under a sharp null.
    `magnitude` is the size of the values from which an outcome was computed.
    If `added` is m, the outcomes are u, m others, and each of those plus u, which needs no sums.
    Only a stack changes one, its own: it points it at the next experiment, and calls `restart`.
    """

    def __init__(self, factorization, eta, delta, const double[::1] magnitude not None, int hc,
                 bint population, Py_ssize_t added=0):
        if self.arguments is not None:
            raise ValueError("a regression starts once")
        if not FP_CLASSICAL <= hc <= 3:
            raise ValueError("no such standard error")
        self.arguments = (factorization, eta, delta, np.asarray(magnitude), hc, population, added)
        self.has_delta = delta is not None
        cdef const double[:, ::1] D, M, Q, W
        cdef const double[:, ::1] etas = eta, deltas = delta if self.has_delta else etas
        cdef const double[::1] one_minus_hat
        self.arrays = (factorization.D, factorization.M, factorization.Q, factorization.W,
                       factorization.one_minus_hat)
        D, M, Q, W, one_minus_hat = self.arrays
        if D is None or M is None or Q is None or W is None or one_minus_hat is None or eta is None:
            raise ValueError("an array is missing")

        cdef Py_ssize_t n = one_minus_hat.shape[0], kd = Q.shape[0], k = W.shape[0]
        cdef Py_ssize_t outcomes = etas.shape[0], j
        if not (
            n == D.shape[1] == M.shape[1] == Q.shape[1] == W.shape[1]
            and n == etas.shape[1] == deltas.shape[1] and n > 0
            and kd == D.shape[0] and k == M.shape[0] + 1
            and outcomes == deltas.shape[0] == magnitude.shape[0] and outcomes > 0
            and (added == 0 or outcomes == 2 * added + 1 <= FP_CHUNK and not self.has_delta)
        ):
            raise ValueError("shapes differ")
        self.outcomes, self.added = outcomes, added
        self.D, self.M, self.eta, self.delta = start_of(D), start_of(M), &etas[0, 0], &deltas[0, 0]
        self.model.n, self.model.kd, self.model.k = n, kd, k
        self.model.Q, self.model.W = start_of(Q), start_of(W)
        self.model.one_minus_hat = &one_minus_hat[0]
        self.model.min_rcond = factorization.min_rcond
        self.model.hc, self.model.population = hc, population
        self.reserve()
        for j in range(outcomes):
            self.take_residuals(j, magnitude[j])
            PyErr_CheckSignals()
        self.list_terms()

    cdef reserve(self):
        """Take the memory for a model of this size, or any smaller."""
        self.count_terms()
        cdef Arena *arena = &self.arena
        cdef Py_ssize_t outcomes = self.outcomes
        cdef Py_ssize_t each = (1 + self.has_delta) * self.n + self.model.k
        cdef Py_ssize_t terms = self.shared_terms + outcomes * self.outcome_terms
        self.outcome = <fp_outcome *> take_zeroed(arena, outcomes * sizeof(fp_outcome))
        self.term = <fp_term *> take(arena, terms * sizeof(fp_term))
        self.residuals = take_doubles(arena, outcomes * each)
        self.on_q = take_doubles(arena, self.model.kd)
        self.size = take_doubles(arena, outcomes)
        self.noise = take_doubles(arena, outcomes)
        if arena.exhausted:
            raise MemoryError()

    cdef void count_terms(self) noexcept nogil:
        cdef Py_ssize_t kd = self.model.kd, k = self.model.k
        self.n, self.shared_terms = self.model.n, kd * k
        self.outcome_terms = k + kd + 1 if self.has_delta else k

    cdef void restart(self, double magnitude) noexcept nogil:
        """Follow a change of the model and of its one outcome."""
        self.count_terms()
        self.take_residuals(0, magnitude)
        self.list_terms()

    def __dealloc__(self):
        release(&self.arena)

    def __reduce__(self):
        return type(self), self.arguments

    @property
    def robust(self):
        return self.model.hc != FP_CLASSICAL

    def spreads(self):
        """The root mean square of the residual eta and delta, per outcome."""
        result = np.empty(self.outcomes)
        cdef double[::1] spread = result
        cdef Py_ssize_t j
        for j in range(self.outcomes):
            spread[j] = self.spread(j)
        return result

    cdef double spread(self, Py_ssize_t j) noexcept nogil:
        return sqrt(self.outcome[j].total / self.n) * self.outcome[j].scale

    def residual_eta(self, Py_ssize_t j):
        if not 0 <= j < self.outcomes:
            raise IndexError(j)
        cdef double[::1] out = np.empty(self.n)
        multiply(&out[0], self.outcome[j].eta, self.outcome[j].scale, self.n)
        return np.asarray(out)

    cdef void take_residuals(self, Py_ssize_t j, double magnitude) noexcept nogil:
        """eta on Q and delta on W. That changes no estimate and avoids most cancellation."""
        cdef Py_ssize_t n = self.n, k = self.model.k, kd = self.model.kd, i
        cdef Py_ssize_t length = (1 + self.has_delta) * n
        cdef double *eta = self.residuals + j * (length + k)
        cdef double *g0 = eta + length
        cdef double most = largest(self.eta + j * n, n, 1)
        if self.has_delta:
            most = max(most, largest(self.delta + j * n, n, 1))
        cdef double size = power_above(most)
        cdef double noise = 8 * DBL_EPSILON * sqrt(n) * (max(most, magnitude) / size)

        multiply(eta, self.eta + j * n, 1 / size, n)
        project_out(eta, self.model.Q, kd, n, self.on_q)
        for i in range(k):
            g0[i] = 0
        if self.has_delta:
            multiply(eta + n, self.delta + j * n, 1 / size, n)
            project_out(eta + n, self.model.W, k, n, g0)
            self.outcome[j].delta = eta + n
        cdef double total = dot(eta, eta, length)
        if sqrt(total) <= noise:  # a perfect fit in every draw
            total = 0
            for i in range(length + k):
                if fabs(eta[i]) <= noise:
                    eta[i] = 0

        cdef double scale = power_above(sqrt(total))
        multiply(eta, eta, 1 / scale, length + k)
        self.outcome[j].eta, self.outcome[j].g0 = eta, g0
        self.outcome[j].total = total / scale / scale
        self.outcome[j].scale = size * scale
        self.size[j], self.noise[j] = size, noise

    cdef double measure_stretches(self, double *scales) noexcept nogil:
        """For the filter: bound every term's Σ|a b| over each stretch, by Cauchy-Schwarz.
        Returns the most by which a filtered sum can be off.
        """
        cdef Py_ssize_t n = self.n, start = 0, pairs, j
        cdef double a, b, sum_error = 0
        while start < n:
            pairs = min(n - start, <Py_ssize_t> FP_STRETCH)
            a = b = 1e-100
            for j in range(self.model.kd):
                a = max(a, norm(self.model.Q + j * n + start, pairs))
            for j in range(self.outcomes):
                a = max(a, norm(self.outcome[j].eta + start, pairs))
            for j in range(self.model.k):
                b = max(b, norm(self.model.W + j * n + start, pairs))
            scales[start // FP_STRETCH] = a * b
            sum_error += pairs * a * b / FP_STEPS / 2
            start += pairs
        return sum_error

    cdef void list_terms(self) noexcept nogil:
        """The entries of S, in the order that solve.h reads them."""
        cdef Py_ssize_t n = self.n, kd = self.model.kd, k = self.model.k, j, q, w
        cdef fp_term *term = self.term
        for w in range(k):  # G
            for q in range(kd):
                term.a, term.b = self.model.Q + q * n, self.model.W + w * n
                term += 1
        for j in range(self.outcomes):
            for w in range(k):  # g
                term.a, term.b = self.outcome[j].eta, self.model.W + w * n
                term += 1
            for q in range(kd + 1 if self.has_delta else 0):  # u, then x
                term.a = self.model.Q + q * n if q < kd else self.outcome[j].eta
                term.b = self.outcome[j].delta
                term += 1


cdef class Refit:
    """The QR fit of one draw, with the columns that lm keeps of intercept, VD and M.

    Call reserve, set v, call add_column for each column in turn, then finish, then fit.
    """

    def __cinit__(self, Regression regression not None):
        self.regression = regression
        self.restart()

    def __dealloc__(self):
        release(&self.arena)

    cdef void restart(self) noexcept nogil:
        """Follow the regression."""
        release(&self.arena)
        self.n, self.columns = self.regression.n, self.regression.model.kd + self.regression.model.k

    cdef int reserve(self) noexcept nogil:
        """Most runs refit nothing, so memory is taken late. Returns -1 if there is none."""
        cdef Py_ssize_t n = self.n, p = self.columns
        cdef Arena *arena = &self.arena
        if arena.newest != NULL:
            return 0
        self.basis = take_doubles(arena, n * p)
        self.R = take_doubles(arena, p * p)
        self.weights = take_doubles(arena, n)
        self.weights_in_basis = take_doubles(arena, p)
        self.leverage = take_doubles(arena, n)
        self.residual = take_doubles(arena, n)
        self.coefficients = take_doubles(arena, p)
        self.v = <int8_t *> take(arena, n)
        if arena.exhausted:
            release(arena)
            return -1
        return 0

    cdef double load_difference(self, Py_ssize_t column, double *x) noexcept nogil:
        """A column of VD. Returns the size, per entry, within which it is only rounding."""
        multiply_signed(x, self.regression.D + column * self.n, self.v, 1, self.n)
        return 0

    cdef void load_outcome(self, Py_ssize_t j, double size) noexcept nogil:
        """Y / size, into `residual`."""
        cdef Py_ssize_t n = self.n
        multiply_signed(self.residual, self.regression.eta + j * n, self.v, 1 / size, n)
        if self.regression.has_delta:
            add_multiple(self.residual, self.regression.delta + j * n, 1 / size, n)

    cdef void add_column(self, Py_ssize_t column) noexcept nogil:
        cdef Py_ssize_t n = self.n, kd = self.regression.model.kd, i
        if column == 0:
            self.rank = 0
        cdef double *x = self.basis + self.rank * n
        cdef double floor = 0
        if column == 0:
            for i in range(n):
                x[i] = 1
        elif column <= kd:
            floor = self.load_difference(column - 1, x)
        else:
            multiply(x, self.regression.M + (column - 1 - kd) * n, 1, n)
        if extend_basis(self.basis, self.rank, n, floor, self.R + self.rank * self.columns):
            self.rank += 1
        if column <= kd:
            self.first_level = self.rank

    cdef void finish(self) noexcept nogil:
        """Find the hat values, and the weights with which the intercept is weights · Y."""
        cdef Py_ssize_t n = self.n, p = self.columns, j
        cdef double *z = self.weights_in_basis
        leverages(self.leverage, self.basis, self.rank, n)
        memset(self.weights, 0, 8 * n)
        for j in range(self.rank):
            # extend_basis scaled the column of ones, which this undoes.
            z[j] = ((j == 0) / power_above(1) - dot(self.R + j * p, z, j)) / self.R[j * p + j]
            add_multiple(self.weights, self.basis + j * n, z[j], n)

    cdef void fit(self, Py_ssize_t j, double *estimate, double *error,
                  double *population_error) noexcept nogil:
        cdef Py_ssize_t n = self.n, p = self.columns, df = n - self.rank, i, m
        cdef int hc = self.regression.model.hc
        cdef double size = self.regression.size[j], variance = 0, slopes = 0, one_minus_hat, part
        cdef double *b = self.coefficients
        self.load_outcome(j, size)
        cdef double left = project_out(self.residual, self.basis, self.rank, n, b)
        for m in range(self.rank - 1, -1, -1):
            b[m] /= self.R[m * p + m]
            add_multiple(b, self.R + m * p, -b[m], m)
        for i in range(self.rank):  # |M β_M|², in the coordinates of the basis
            part = 0
            for m in range(max(i, self.first_level), self.rank):
                part += self.R[m * p + i] * b[m]
            slopes += part * part

        cdef double weight_norm = norm(self.weights, n), noise = self.regression.noise[j]
        if hc == FP_CLASSICAL:
            variance = (left * weight_norm) * (left * weight_norm) / df
        else:
            for i in range(n):
                one_minus_hat = 1 - self.leverage[i]
                part = self.weights[i] * self.residual[i]
                if one_minus_hat > LEVERAGE_TOLERANCE:
                    part *= part
                    if hc >= 2:
                        part /= one_minus_hat if hc == 2 else one_minus_hat * one_minus_hat
                    variance += part
            if hc == 1:
                variance *= <double> n / df

        # In a perfect fit, what is left is rounding: t is ±∞, or 0 / 0.
        cdef double intercept = b[0] / power_above(1)
        if left <= noise or sqrt(variance * df) <= noise * weight_norm:
            variance = 0
            if fabs(intercept) <= noise * weight_norm:
                intercept = 0
            if sqrt(slopes) <= noise * weight_norm * sqrt(n):
                slopes = 0
        if df == 0:
            variance = NAN
        estimate[0] = intercept * size
        error[0] = sqrt(variance) * size
        population_error[0] = sqrt(variance + slopes / n / (n - 1)) * size
