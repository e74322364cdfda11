"""Draws of a biased coin, and the kernel's sums over them, for the bounds on hidden bias."""

import numpy as np

from libc.math cimport ldexp
from libc.stdint cimport int64_t, uint64_t

from fastpair._core.coins cimport DIGITS, below
from fastpair._core.engine cimport Engine
from fastpair._core.kernel cimport fp_draws


def biased_bits(uint64_t key, int64_t first, Py_ssize_t count, Py_ssize_t n, double against):
    """The bits of these draws, each set with the chance `against`.

    The key fixes one uniform number for each draw and pair. So a lower chance only clears bits.
    """
    if not 0 <= against < 1 or n < 1 or first < 0:
        raise ValueError("no such draws")
    cdef Py_ssize_t words = (n + 63) // 64, d, word, digit
    result = np.empty((count, words), dtype=np.uint64)
    cdef uint64_t[:, ::1] bits = result
    cdef uint64_t chance = <uint64_t> ldexp(against, DIGITS)
    cdef uint64_t[DIGITS] digits
    for digit in range(DIGITS):
        digits[digit] = 0 - (chance >> (DIGITS - 1 - digit) & 1)
    cdef fp_draws stream
    stream.key, stream.words = key, DIGITS * words
    with nogil:
        for d in range(count):
            for word in range(words):
                bits[d, word] = below(digits, &stream, first + d, word, True)
    return result


def sums_of(Engine engine not None, int64_t count):
    """For a regression with no covariates, Σ vᵢηᵢ as outcomes × draws. The sums are exact, in a
    unit of each outcome's own.
    """
    cdef Py_ssize_t outcomes = engine.regression.outcomes, lanes = engine.kernel.lanes
    if engine.model.kd or engine.model.k != 1 or engine.regression.has_delta:
        raise ValueError("the regression has more than η")
    if outcomes > engine.chunk:
        raise ValueError("too many outcomes")
    engine.check_range(0, count)
    result = np.empty((outcomes, count))
    cdef double[:, ::1] sums = result
    cdef const double *vector
    cdef Py_ssize_t done = 0, d, j, lane
    cdef int status = 0
    with nogil:
        while done < count:
            status = engine.add_up(done, min(count - done, <int64_t> engine.block.capacity), 0)
            if status:
                break
            engine.catch_up()
            for j in range(outcomes):
                vector, d = engine.block.sums + j * lanes, 0
                while d < engine.block.count:
                    for lane in range(min(lanes, engine.block.count - d)):
                        sums[j, done + d + lane] = vector[lane]
                    vector += engine.block.stride * lanes
                    d += lanes
            done += engine.block.count
    engine.check(status)
    return result
