# Part of engine.pyx: one assignment that moves by flips, for `Walk` and the Cython API.

import numpy as np

from libc.stdint cimport int8_t, int64_t, uint64_t
from libc.string cimport memcpy, memset

from fastpair._core.arena cimport take_zeroed
from fastpair._core.kernel cimport FP_GIVEN
from fastpair._core.regression cimport Regression

from fastpair._core.values import Fitted


cdef class Walker(Engine):
    """An engine that stands on one assignment of one outcome and moves by flips.

    Its Python methods keep the GIL, so they cannot overlap.
    """

    def __init__(self, Regression regression not None, source, int64_t max_draws, str kernel):
        Engine.__init__(self, regression, source, max_draws, kernel)
        if self.draws.kind != FP_GIVEN or regression.outcomes != 1:
            raise ValueError("a walk takes one assignment and one outcome")
        self.words = <uint64_t *> take_zeroed(
            &self.arena, self.block.capacity * self.draws.words * sizeof(uint64_t))
        if self.words == NULL:
            raise MemoryError()
        memcpy(self.words, self.draws.given, 8 * self.draws.words)
        self.draws.given = self.words
        self.draws.rows = 1
        self.polls = False
        self.add_up(0, 1, 0)

    cdef void move_to(self, const int8_t *v, Py_ssize_t count) noexcept nogil:
        """Take up to a block of assignments, as rows of ±1."""
        cdef Py_ssize_t n = self.model.n, words = self.draws.words, row, i
        memset(self.words, 0, 8 * words * count)
        for row in range(count):
            for i in range(n):
                self.words[row * words + i // 64] |= <uint64_t> (v[row * n + i] < 0) << i % 64
        self.draws.rows = count
        self.add_up(0, count, 0)

    cdef int flip_pair(self, Py_ssize_t pair) noexcept nogil:
        if not 0 <= pair < self.model.n or self.block.count != 1:
            return -1
        cdef uint64_t bit = <uint64_t> 1 << pair % 64
        self.flipped = self.regression.shared_terms + self.regression.outcome_terms
        self.kernel.flip(&self.block, self.regression.term, self.flipped, pair,
                         -1 if self.words[pair // 64] & bit else 1)
        self.catch_up()
        self.words[pair // 64] ^= bit
        return 0

    def flip(self, Py_ssize_t pair):
        if self.flip_pair(pair):
            raise IndexError(pair)

    def current(self):
        """A `Fitted` with one entry, from the updated sums."""
        self.check(self.solve(0))
        return Fitted(
            estimate=np.array([self.block.estimate[0]]),
            std_error=np.array([self.block.error[0]]),
            population_error=np.array([self.errors()[0]]),
            df=np.array([self.residual_df(0)]),
        )

    def leverage(self):
        result = np.empty(self.model.n)
        cdef double[::1] out = result
        # The sandwich finds the hat values on its way.
        self.model.hc = 0
        self.block.leverage = &out[0]
        cdef int status = self.solve(0)
        self.model.hc = self.regression.model.hc
        self.block.leverage = NULL
        self.check(status)
        return result
