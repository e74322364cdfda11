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
from fastpair._core.kernel cimport FP_CLASSICAL, FP_RANDOM

cdef enum:
    FEWEST_SCREENED = 64  # pairs; below, the sums are too small a part of the work
    CLOSE_CALLS = 20  # when one draw in this many is close, as with ties, the screen is a loss


cdef bint worth_screening(Engine engine):
    cdef Py_ssize_t n = engine.model.n
    return (
        engine.draws.kind == FP_RANDOM and engine.model.hc == FP_CLASSICAL
        and not engine.problem.has_delta and n >= FEWEST_SCREENED
        and 0 < engine.problem.shared_terms <= n  # with more, the bound on A is too loose
        and engine.model.blur * sqrt(n) < 0.02
    )


cdef bint any_between(const double[::1] ascending, double low, double high) noexcept nogil:
    cdef Py_ssize_t left = 0, right = ascending.shape[0], middle
    while left < right:
        middle = (left + right) // 2
        if ascending[middle] < low:
            left = middle + 1
        else:
            right = middle
    return left < ascending.shape[0] and ascending[left] <= high


cdef Py_ssize_t list_close_calls(const double *t, const double *doubt, const double *largest,
                                 Py_ssize_t count, int side, double threshold,
                                 const double[::1] ascending, int64_t *close) noexcept nogil:
    """Draws that may lie on either side of the outcome's threshold or, if they could set a
    new maximum, of any other's. A NaN is a close call.
    """
    cdef Py_ssize_t found = 0, i
    cdef bint several = ascending.shape[0] > 1
    cdef double x
    for i in range(count):
        x = side * t[i] if side else fabs(t[i])
        if not fabs(x - threshold) > doubt[i] or (
            several and x + doubt[i] > largest[i]
            and any_between(ascending, x - doubt[i], x + doubt[i])
        ):
            close[found] = i
            found += 1
    return found


def tally(Engine engine not None, int64_t first, int64_t count,
          const double[::1] thresholds not None, int side, bint studentize, bint mirror,
          bint keep):
    """Count the draws that reach each threshold: alone, and as the maximum over that outcome
    and those before it. `mirror` also counts -v, whose statistic is the negative.

    Returns outcomes × 2 counts, outcomes × draws statistics if they are kept, and how many
    statistics the screen settled.
    """
    engine.check_range(first, count)
    cdef Py_ssize_t outcomes = engine.problem.outcomes, capacity = engine.block.capacity
    if thresholds.shape[0] != outcomes:
        raise ValueError("shapes differ")
    counted = np.zeros((outcomes, 2), dtype=np.int64)
    kept = np.empty((outcomes, count if keep else 0))
    cdef int64_t[:, ::1] counts = counted
    cdef double[:, ::1] statistics = kept

    cdef bint screen = studentize and not (keep or mirror) and worth_screening(engine)
    cdef Engine exact = Engine(*engine.arguments)
    exact.chunk = 1
    cdef const double[::1] ascending = np.sort(thresholds)
    cdef int64_t[::1] close = np.empty(capacity, dtype=np.int64)

    cdef Py_ssize_t outcome, at, i, calls
    cdef int64_t done = 0, settled = 0, redone = 0
    cdef int status = 0, sides = 2 if mirror and side else 1
    cdef double *t
    with nogil:
        while done < count and status == 0:
            screen &= CLOSE_CALLS * redone <= settled
            engine.block.doubt = engine.doubt if screen else NULL
            for i in range(sides * capacity):
                engine.spare[i] = -INFINITY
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
                    calls = list_close_calls(t, engine.doubt + at, engine.spare, engine.block.count,
                                             side, thresholds[outcome], ascending, &close[0])
                    settled, redone = settled + engine.block.count - calls, redone + calls
                    for i in range(calls):
                        status = status or exact.advance(first + done + close[i], 1, outcome)
                        exact.kernel.studentize(exact.block.estimate, exact.errors(), 1)
                        t[close[i]] = exact.block.estimate[0]
                    if status:
                        break
                for i in range(sides):
                    engine.kernel.tally(t, engine.block.count, -side if i else side,
                                        thresholds[outcome], engine.spare + i * capacity,
                                        &counts[outcome, 0])
                if keep:
                    memcpy(&statistics[outcome, done], t, 8 * engine.block.count)
            done += engine.block.count
    engine.block.doubt, engine.failure = NULL, engine.failure or exact.failure
    engine.check(status)
    return counted * (2 if mirror and not side else 1), kept, settled
