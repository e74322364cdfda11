"""Count the draws that are as extreme as the observed one.

Where only counts of t are wanted, draws are first filtered: summed at half the precision and
half the work, with a rigorous bound on each t. Close calls are redone with exact sums, so the
counts are those of the exact path. With exact sums, one outcome takes a shortcut past the solve.
The filter is off for C, HC errors, enumeration, Hadamard blocks, under 64 pairs, more terms than
pairs, and where ties make close calls common.
Many outcomes have counters of their own, in many_outcomes.pxi.
"""

import numpy as np

from libc.math cimport INFINITY, fabs, isnan, sqrt
from libc.stdint cimport int64_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from fastpair._core.arena cimport Arena, release, take, take_doubles, take_zeroed
from fastpair._core.engine cimport Engine
from fastpair._core.kernel cimport (
    FP_BATCH, FP_BLOCK, FP_CLASSICAL, FP_MAX_ORDER, FP_MAX_SCREEN, FP_RANDOM, FP_SMALL, FP_STRETCH,
    FP_TILE, fp_block, fp_counts, fp_kernel, fp_maxima, fp_means, fp_model, fp_outcome, fp_screen,
    fp_tallies,
)
from fastpair._core.regression cimport Regression

from fastpair._core.values import Counts, Observed

cdef enum:
    MIN_FILTERED = 64  # pairs; below, the sums are too small a part of the work
    CLOSE_CALLS = 20  # when one draw in this many is close, as with ties, the filter is a loss

cdef const double[::1] MINUS_INFINITY = np.full(1 << FP_MAX_ORDER, -INFINITY)


cdef bint worth_filtering(Engine engine) noexcept nogil:
    cdef Py_ssize_t n = engine.model.n
    return (
        engine.draws.kind == FP_RANDOM and engine.model.hc == FP_CLASSICAL
        and not engine.regression.has_delta and n >= MIN_FILTERED
        and 0 < engine.regression.shared_terms <= n  # with more, the bound on A is too loose
    )


cdef bint has_shortcut(Engine engine) noexcept nogil:
    return (
        engine.model.hc == FP_CLASSICAL and engine.model.k <= FP_SMALL
        and not engine.regression.has_delta and engine.regression.outcomes == 1
    )


cdef inline double oriented(double t, int side) noexcept nogil:
    return side * t if side else fabs(t)


cdef (double, double) observed(double x, double error, double spread, Py_ssize_t n, double tie,
                               double own, int side, bint studentized) noexcept nogil:
    """The statistic of the estimate x, and the least that a draw needs to be as extreme.

    That threshold falls short of the statistic by the rounding that the data (`tie`) and the
    kernel (`own`, relative) may carry, so that ties count. That rests on the scale of the data,
    as the statistic may be 0.
    """
    cdef double root_n = sqrt(n), tolerance = own
    if not studentized:
        tolerance = own * (spread / root_n + fabs(x)) + tie / root_n
    elif x:
        x /= error
    if studentized and error > 0:
        tolerance = min(own + tie / root_n / error, 0.01) * (1 + fabs(x))
    return x + 0, oriented(x, side) - tolerance


def observe(Engine engine not None, criterion, const double[::1] tie not None, double own):
    """The `Observed` of each outcome under the engine's first draw."""
    cdef Py_ssize_t outcomes = engine.regression.outcomes, j, at
    if tie.shape[0] != outcomes:
        raise ValueError("shapes differ")
    result = Observed(np.empty(outcomes), np.empty(outcomes))
    cdef double[::1] statistic = result.statistic, threshold = result.threshold
    cdef bint studentized = criterion.studentized
    cdef int side = criterion.side
    for j in range(outcomes):
        at = j % engine.chunk * engine.block.capacity
        if at == 0:
            engine.check(engine.advance(0, 1, j))
        statistic[j], threshold[j] = observed(
            engine.block.estimate[at], engine.errors()[at], engine.regression.spread(j),
            engine.model.n, tie[j], own, side, studentized)
    return result


def observe_stack(fits, criterion, const double[::1] tie not None, const double[::1] own not None):
    """The same from the `StackFits` of many experiments."""
    cdef const double[::1] x = fits.null_estimate, error = fits.null_error
    cdef const double[::1] spread = fits.spread, n = fits.n
    cdef Py_ssize_t count = tie.shape[0], j
    if not count == own.shape[0] == x.shape[0] == error.shape[0] == spread.shape[0] == n.shape[0]:
        raise ValueError("shapes differ")
    result = Observed(np.empty(count), np.empty(count))
    cdef double[::1] statistic = result.statistic, threshold = result.threshold
    cdef bint studentized = criterion.studentized
    cdef int side = criterion.side
    for j in range(count):
        statistic[j], threshold[j] = observed(x[j], error[j], spread[j], <Py_ssize_t> n[j], tie[j],
                                              own[j], side, studentized)
    return result


cdef class Counter:
    """Counts an engine's draws. Its nogil methods return 0, or -1 as the engine's do."""

    def __dealloc__(self):
        release(&self.arena)

    cdef attach(self, Engine engine, const double[::1] thresholds, criterion, bint mirror):
        self.engine, self.thresholds, self.mirror = engine, thresholds, mirror
        self.side, self.studentized = criterion.side, criterion.studentized
        self.both_sides = mirror and self.side != 0
        self.single = np.empty(thresholds.shape[0], np.int64)
        self.family = np.empty(thresholds.shape[0], np.int64)
        self.allocate()
        if self.arena.exhausted:
            raise MemoryError()

    cdef allocate(self):
        cdef Arena *arena = &self.arena
        cdef Py_ssize_t capacity = self.engine.block.capacity
        self.maxima.value = take_doubles(arena, capacity)
        self.maxima.t_bound = take_doubles(arena, capacity)
        self.mirrored_maxima = take_doubles(arena, capacity)
        if self.can_filter():
            self.exact = self.engine.single_twin()
            self.maxima.outcome = take_doubles(arena, capacity)
            self.t_bound = take_doubles(arena, self.engine.chunk * capacity)
            self.close_calls = <int64_t *> take(arena, capacity * sizeof(int64_t))
            self.engine.block.packed = take_doubles(arena, FP_BATCH * capacity)
            self.engine.stretch_scales = take_doubles(arena, self.engine.model.n // FP_STRETCH + 1)

    cdef bint can_filter(self) noexcept nogil:
        return self.studentized and not (self.keep or self.mirror) and worth_filtering(self.engine)

    cdef int run(self, int64_t first, int64_t count) noexcept nogil:
        """Set `single` and `family` to the counts of these draws."""
        cdef fp_model *model = &self.engine.model
        cdef Py_ssize_t outcomes = self.thresholds.shape[0], j
        cdef int64_t done = 0
        self.settled = self.redone = 0
        self.shortcut = self.studentized and not self.keep and has_shortcut(self.engine)
        self.filters = self.t_bound != NULL and self.can_filter()
        if self.filters:
            self.exact.restart()
            model.sum_error = self.engine.regression.measure_stretches(self.engine.stretch_scales)
            self.filters = model.sum_error * sqrt(model.n) < 0.02
        for j in range(outcomes):
            self.single[j] = self.family[j] = 0
        while done < count:
            if self.count_block(first + done, count - done, done):
                return -1
            done += self.engine.block.count
        self.finish()
        for j in range(outcomes if self.mirror and self.side == 0 else 0):  # -v is as extreme as v
            self.single[j] *= 2
            self.family[j] *= 2
        return 0

    cdef check(self, int status):
        """Take back from the engine what it was lent, and raise what stopped a run."""
        self.engine.block.t_bound = self.engine.block.packed = self.engine.stretch_scales = NULL
        if self.exact is not None and self.engine.failure is None:
            self.engine.failure = self.exact.failure
        self.engine.check(status)

    cdef void finish(self) noexcept nogil:
        """Add the counts that are held elsewhere."""

    cdef int count_block(self, int64_t first, int64_t left, int64_t done) noexcept nogil:
        """Count as many of `left` draws as a block holds, for every outcome."""
        cdef Py_ssize_t capacity = self.engine.block.capacity, outcome, at
        cdef double *t
        if CLOSE_CALLS * self.redone > self.settled:
            self.filters = False
        self.engine.block.t_bound = self.t_bound if self.filters else NULL
        if self.engine.add_up(first, min(left, <int64_t> capacity), 0):
            return -1
        if self.shortcut and not self.filters and self.count_by_shortcut():
            return self.engine.poll(200.0 * capacity)
        if self.engine.finish(0):
            return -1
        self.reset_maxima(capacity)
        if self.filters:
            memset(self.maxima.t_bound, 0, 8 * capacity)
        for outcome in range(self.thresholds.shape[0]):
            at = outcome % self.engine.chunk * capacity
            if outcome and at == 0 and self.engine.advance(first, left, outcome):
                return -1
            t = self.engine.block.estimate + at
            if self.studentized:
                self.engine.kernel.studentize(t, self.engine.errors() + at, self.engine.block.count)
            if self.filters and self.settle_close_calls(outcome, t, self.t_bound + at):
                return -1
            self.count(outcome, t, self.side, self.maxima.value)
            if self.both_sides:
                self.count(outcome, t, -self.side, self.mirrored_maxima)
            if self.keep:
                memcpy(&self.statistics[outcome, done], t, 8 * self.engine.block.count)
        return 0

    cdef bint count_by_shortcut(self) noexcept nogil:
        """Whether that settled the block."""
        cdef int64_t found = self.engine.kernel.count_by_shortcut(
            &self.engine.model, &self.engine.block, self.engine.regression.outcome[0].total,
            self.side, self.both_sides, self.thresholds[0])
        if found >= 0:
            self.single[0] += found
            self.family[0] += found
            self.cut_short += self.engine.block.count
        return found >= 0

    cdef void reset_maxima(self, Py_ssize_t count) noexcept nogil:
        memcpy(self.maxima.value, &MINUS_INFINITY[0], 8 * count)
        if self.both_sides:
            memcpy(self.mirrored_maxima, &MINUS_INFINITY[0], 8 * count)

    cdef void count(self, Py_ssize_t outcome, const double *t, int side,
                    double *largest) noexcept nogil:
        cdef fp_counts found = self.engine.kernel.tally(
            t, self.engine.block.count, side, self.thresholds[outcome], largest)
        self.single[outcome] += found.single
        self.family[outcome] += found.family

    cdef int settle_close_calls(self, Py_ssize_t outcome, double *t,
                                const double *t_bound) noexcept nogil:
        cdef Py_ssize_t count = self.engine.block.count, i
        cdef const fp_maxima *maxima = &self.maxima if self.thresholds.shape[0] > 1 else NULL
        cdef Py_ssize_t calls = self.engine.kernel.close_calls(
            t, t_bound, count, self.side, self.thresholds[outcome], maxima, outcome,
            self.close_calls)
        self.settled += count - calls
        self.redone += calls
        for i in range(calls):
            if self.settle(self.close_calls[i], outcome, t):
                return -1
        return 0

    cdef int settle(self, Py_ssize_t i, Py_ssize_t outcome, double *t) noexcept nogil:
        """Make the statistic of a close call exact, and its maximum too if that is uncertain."""
        if self.exact_t(i, outcome, t + i):
            return -1
        cdef double x = oriented(t[i], self.side), maximum = self.maxima.value[i]
        cdef double margin = min(fabs(maximum - x), fabs(maximum - self.thresholds[outcome]))
        if margin < self.maxima.t_bound[i]:
            if self.exact_t(i, <Py_ssize_t> self.maxima.outcome[i], &maximum):
                return -1
            self.maxima.value[i] = oriented(maximum, self.side)
            self.maxima.t_bound[i] = 0
        if x > self.maxima.value[i]:
            self.maxima.t_bound[i] = 0
        return 0

    cdef int exact_t(self, Py_ssize_t i, Py_ssize_t outcome, double *t) noexcept nogil:
        if self.exact.advance(self.engine.block.first + i, 1, outcome):
            return -1
        self.exact.kernel.studentize(self.exact.block.estimate, self.exact.errors(), 1)
        t[0] = self.exact.block.estimate[0]
        return 0


include "many_outcomes.pxi"


def tally(Engine engine not None, int64_t first, int64_t count,
          const double[::1] thresholds not None, criterion, *, bint mirror, bint keep):
    """The `Counts` of draws that reach each outcome's threshold.

    `mirror` also counts -v, whose statistic is the negative.
    """
    engine.check_range(first, count)
    cdef Py_ssize_t outcomes = engine.regression.outcomes
    if thresholds.shape[0] != outcomes:
        raise ValueError("shapes differ")
    statistics = np.empty((outcomes, count if keep else 0))

    cdef Counter counter
    if not keep and sums_suffice(engine, thresholds, criterion.studentized):
        counter = MeanCounter()
    elif not keep and criterion.studentized and can_screen(engine):
        counter = ScreenCounter()
    else:
        counter = Counter()
    counter.keep, counter.statistics = keep, statistics
    counter.attach(engine, thresholds, criterion, mirror)
    cdef int status
    with nogil:
        status = counter.run(first, count)
    counter.check(status)
    single, family = counter.single.base, counter.family.base
    return Counts(single, family, statistics, counter.settled, counter.cut_short)
