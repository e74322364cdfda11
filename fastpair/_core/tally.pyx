"""Count the draws that are as extreme as the observed one.

Where only counts of t are wanted, draws are first screened: summed at half the precision and
half the work, with a rigorous bound on each t. Close calls are redone with exact sums, so the
counts are those of the exact path.
"""

import numpy as np

from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from fastpair._core.engine cimport Engine
from fastpair._core.kernel cimport FP_CLASSICAL, FP_RANDOM, fp_leaders

cdef enum:
    FEWEST_SCREENED = 64  # pairs; below, the sums are too small a part of the work
    CLOSE_CALLS = 20  # when one draw in this many is close, as with ties, the screen is a loss


cdef bint worth_screening(Engine engine):
    cdef Py_ssize_t n = engine.model.n
    return (
        engine.draws.kind == FP_RANDOM and engine.model.hc == FP_CLASSICAL
        and not engine.regression.has_delta and n >= FEWEST_SCREENED
        and 0 < engine.regression.shared_terms <= n  # with more, the bound on A is too loose
        and engine.model.blur * sqrt(n) < 0.02
    )


cdef double exact_t(Engine exact, int64_t draw, Py_ssize_t outcome, int *status) noexcept nogil:
    status[0] = status[0] or exact.advance(draw, 1, outcome)
    if status[0]:
        return 0
    exact.kernel.studentize(exact.block.estimate, exact.errors(), 1)
    return exact.block.estimate[0]


cdef inline double oriented(double t, int side) noexcept nogil:
    return side * t if side else fabs(t)


cdef int settle(Engine exact, int64_t first, Py_ssize_t i, Py_ssize_t outcome, int side,
                double threshold, double *t, const fp_leaders *leaders) noexcept nogil:
    """Make the statistic of a close call exact, and its leader too if that is still in doubt."""
    cdef int status = 0
    t[i] = exact_t(exact, first + i, outcome, &status)
    cdef double x = oriented(t[i], side), lead = leaders.value[i]
    if min(fabs(lead - x), fabs(lead - threshold)) < leaders.doubt[i]:
        lead = exact_t(exact, first + i, <Py_ssize_t> leaders.outcome[i], &status)
        leaders.value[i], leaders.doubt[i] = oriented(lead, side), 0
    if x > leaders.value[i]:
        leaders.doubt[i] = 0
    return status


def tally(Engine engine not None, int64_t first, int64_t count,
          const double[::1] thresholds not None, int side, bint studentize, bint mirror,
          bint keep):
    """Count the draws that reach each threshold: alone, and as the maximum over that outcome
    and those before it. `mirror` also counts -v, whose statistic is the negative.

    Returns outcomes × 2 counts, outcomes × draws statistics if they are kept, and how many
    statistics the screen settled.
    """
    engine.check_range(first, count)
    cdef Py_ssize_t outcomes = engine.regression.outcomes, capacity = engine.block.capacity
    if thresholds.shape[0] != outcomes:
        raise ValueError("shapes differ")
    counted = np.zeros((outcomes, 2), dtype=np.int64)
    kept = np.empty((outcomes, count if keep else 0))
    cdef int64_t[:, ::1] counts = counted
    cdef double[:, ::1] statistics = kept

    cdef bint screen = studentize and not (keep or mirror) and worth_screening(engine)
    cdef Engine exact = Engine(*engine.arguments)
    exact.chunk = 1
    cdef fp_leaders leaders = fp_leaders(engine.spare, engine.spare + 2 * capacity,
                                         engine.spare + 3 * capacity)
    cdef int64_t[::1] close = np.empty(capacity, dtype=np.int64)

    cdef Py_ssize_t outcome, at, i, calls
    cdef int64_t done = 0, settled = 0, redone = 0
    cdef int status = 0, sides = 2 if mirror and side else 1
    cdef double *t
    with nogil:
        while done < count and status == 0:
            screen &= CLOSE_CALLS * redone <= settled
            engine.block.doubt = engine.doubt if screen else NULL
            for i in range(capacity):
                leaders.value[i] = leaders.value[capacity + i] = -INFINITY  # for v and for -v
                leaders.doubt[i] = 0
            for outcome in range(outcomes):
                at = outcome % engine.chunk * capacity
                if at == 0:
                    status = engine.advance(first + done, count - done, outcome)
                    if status:
                        break
                t = engine.block.estimate + at
                if studentize:
                    engine.kernel.studentize(t, engine.errors() + at, engine.block.count)
                if screen:
                    calls = engine.kernel.close_calls(
                        t, engine.doubt + at, engine.block.count, side, thresholds[outcome],
                        &leaders if outcomes > 1 else NULL, outcome, &close[0])
                    settled, redone = settled + engine.block.count - calls, redone + calls
                    for i in range(calls):
                        status = status or settle(exact, first + done, close[i], outcome, side,
                                                  thresholds[outcome], t, &leaders)
                    if status:
                        break
                for i in range(sides):
                    engine.kernel.tally(t, engine.block.count, -side if i else side,
                                        thresholds[outcome], leaders.value + i * capacity,
                                        &counts[outcome, 0])
                if keep:
                    memcpy(&statistics[outcome, done], t, 8 * engine.block.count)
            done += engine.block.count
    engine.block.doubt, engine.failure = NULL, engine.failure or exact.failure
    engine.check(status)
    return counted * (2 if mirror and not side else 1), kept, settled
