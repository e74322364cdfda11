"""Tilted draws and their weights, for p-values far below 1 / draws.

Under the tilt θ, v_i is +1 with probability (1 + tanh θa_i) / 2, which favours a large
S = Σ v_i a_i. Here a is the residual of η on D, with unit norm. A draw picks one of up to 39 tilts,
the rungs, from none to the strongest, about one standard deviation apart. The inverse of its
weight is the mean over the rungs of exp(θS − Σ log cosh θa_i), with cosh θS for exp θS if the
test is two-sided. docs/method.md says how the weights give p.

With w = ⌈n/64⌉, a draw takes 64w + 1 outputs of the stream. One picks its rung, and 64 for each
word are the binary digits of 64 uniform numbers, of which about eight are ever needed.
"""

import numpy as np

from libc.math cimport INFINITY, M_LN2, ceil, exp, fabs, ldexp, log, log1p, sqrt, tanh
from libc.stdint cimport int64_t, uint64_t

from fastpair._core.coins cimport DIGITS, below
from fastpair._core.kernel cimport fp_draws, fp_random_word

cdef double TOP_RUNG = 38  # in standard deviations; a p-value further out is no double
cdef double NEGLIGIBLE = 40  # a term whose log is this far below another adds nothing to it


cdef inline double log_cosh(double x) noexcept nogil:
    return fabs(x) + log1p(exp(-2 * fabs(x))) - M_LN2


cdef double tilt_at(const double[::1] a, double z, double theta) noexcept nogil:
    """Solve √(2 KL(θ)) = z by Newton's method, from this θ. Any θ is valid, so roughly."""
    cdef double divergence, slope, x, mean, reached
    cdef Py_ssize_t i
    for _ in range(60):
        divergence = slope = 0
        for i in range(a.shape[0]):
            x = theta * a[i]
            mean = tanh(x)
            divergence += x * mean - log_cosh(x)
            slope += x * a[i] * (1 - mean * mean)
        reached = sqrt(2 * divergence)
        if fabs(reached - z) < 1e-3:
            break
        theta = max(theta / 2, min(4 * theta, theta + (z - reached) * reached / (slope + 1e-300)))
    return theta


cdef class Tilt:
    """The rungs for the direction `a`, which has unit norm. Immutable, so threads can share it."""

    cdef const double[::1] a
    cdef double[::1] theta, log_normalizer  # for each rung

    def __cinit__(self, const double[::1] a not None):
        cdef Py_ssize_t moving = np.count_nonzero(np.abs(a) > 1e-12), i, j
        if not moving:
            raise ValueError("there is no direction to tilt in")
        # Short of the divergence of a single assignment, which no finite θ reaches.
        cdef double top = min(TOP_RUNG, sqrt(2 * 0.98 * moving * M_LN2))
        self.a = a
        self.theta, self.log_normalizer = np.zeros((2, <Py_ssize_t> ceil(top) + 1))
        with nogil:
            for j in range(1, self.theta.shape[0]):
                self.theta[j] = tilt_at(a, min(top, <double> j), self.theta[j - 1] + 1)
                for i in range(a.shape[0]):
                    self.log_normalizer[j] += log_cosh(self.theta[j] * a[i])

    def __reduce__(self):
        return Tilt, (np.asarray(self.a),)

    @property
    def rungs(self):
        return np.array(self.theta)

    cdef void spell_odds(self, Py_ssize_t word, uint64_t[:, ::1] digits) noexcept nogil:
        """For each rung and binary digit, that digit of 64 pairs' chances to go against a_i."""
        cdef Py_ssize_t i, j, digit
        cdef uint64_t chance
        digits[:, :] = 0
        for j in range(self.theta.shape[0]):
            for i in range(min(64, self.a.shape[0] - 64 * word)):
                chance = <uint64_t> ldexp(
                    1 / (1 + exp(2 * self.theta[j] * fabs(self.a[64 * word + i]))), DIGITS)
                for digit in range(DIGITS):
                    digits[j, digit] |= (chance >> (DIGITS - 1 - digit) & 1) << i

    def draws(self, uint64_t key, int64_t first, Py_ssize_t count):
        """The bits of these draws, set where v is -1. Any range of them can be made alone."""
        cdef Py_ssize_t n = self.a.shape[0], words = (n + 63) // 64, rungs = self.theta.shape[0]
        result = np.empty((count, words), dtype=np.uint64)
        cdef uint64_t[:, ::1] bits = result, digits = np.empty((rungs, DIGITS), dtype=np.uint64)
        cdef int64_t[::1] rung = np.empty(count, dtype=np.int64)
        cdef fp_draws stream
        stream.key, stream.words = key, DIGITS * words + 1
        cdef Py_ssize_t d, word, i
        cdef uint64_t likelier
        with nogil:
            for d in range(count):
                rung[d] = fp_random_word(&stream, first + d, DIGITS * words) % rungs
            for word in range(words):
                self.spell_odds(word, digits)
                likelier = 0
                for i in range(min(64, n - 64 * word)):
                    likelier |= <uint64_t> (self.a[64 * word + i] < 0) << i
                for d in range(count):
                    bits[d, word] = likelier ^ below(
                        &digits[rung[d], 0], &stream, first + d, word, False)
        return result

    def log_weights(self, const double[::1] sums not None, bint two_sided, double floor=-INFINITY):
        """For each S, the log of its probability under fair coins over that under the tilts.

        Two-sided draws count as tilted either way. A weight that could add nothing to
        exp(`floor`) is given as 0.
        """
        result = np.empty(sums.shape[0])
        cdef double[::1] out = result
        cdef Py_ssize_t rungs = self.theta.shape[0], d, j
        cdef double S, largest, total, term, log_rungs = log(rungs)
        with nogil:
            for d in range(sums.shape[0]):
                S = fabs(sums[d]) if two_sided else sums[d]
                largest = total = 0
                for j in range(rungs):
                    largest = max(largest, self.theta[j] * S - self.log_normalizer[j])
                if log_rungs - largest < floor - NEGLIGIBLE:
                    out[d] = -INFINITY
                    continue
                for j in range(rungs):
                    term = self.theta[j] * S - self.log_normalizer[j] - largest
                    if term > -NEGLIGIBLE and two_sided:
                        total += exp(term) * (1 + exp(-2 * self.theta[j] * S)) / 2
                    elif term > -NEGLIGIBLE:
                        total += exp(term)
                out[d] = log_rungs - largest - log(total)
        return result
