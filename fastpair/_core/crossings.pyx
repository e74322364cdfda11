"""For each draw, the ranges of null values in which it is as extreme as the observed one.

Write the null value as x, measured from where the observed estimate vanishes. Then
eta = eta0 - x u, and a draw's statistic is (a - c x) / sqrt(p - 2 q x + r x²). It can pass
the observed statistic, which has a = 0 and c > 0, only at a root of the quartic

    f(x) = (a - c x)² (p₀ - 2 q₀ x + r₀ x²) - (c₀ x)² (p - 2 q x + r x²).

The regression has three outcomes, eta0, u and their sum, which give p, r and q. eta0 and u are
scaled so that their estimates vary by about 1 over the draws. A difference below the share
`tie` of its terms is rounding, and counts as 0.
"""

import numpy as np

from libc.math cimport INFINITY, M_E, fabs, isnan
from libc.stdint cimport int64_t

from fastpair._core.arena cimport take_doubles
from fastpair._core.engine cimport Engine
from fastpair._core.kernel cimport fp_curve

from fastpair._core.values import Ranges

cdef enum:
    MOST_RANGES = 4  # six breakpoints leave seven segments


cdef inline double difference(double x, double y, double tie) noexcept nogil:
    return 0 if fabs(x - y) <= tie * (fabs(x) + fabs(y)) else x - y


cdef fp_curve curve_at(const double *estimate, const double *error, Py_ssize_t step,
                       double tie) noexcept nogil:
    cdef fp_curve t
    t.a = estimate[0] if fabs(estimate[0]) > tie else 0
    t.c = estimate[step] if fabs(estimate[step]) > tie else 0
    t.p, t.r = error[0] * error[0], error[step] * error[step]
    t.q = difference(error[2 * step] * error[2 * step], t.p + t.r, tie) / 2 if t.p and t.r else 0
    if t.a == 0 and t.c == 0:  # 0 / 0 counts as 0
        t.p, t.q, t.r = 1, 0, 0
    return t


cdef inline double value(const double *f, int degree, double x) noexcept nogil:
    cdef double total = 0
    cdef int i
    for i in range(degree, -1, -1):
        total = total * x + f[i]
    return total


cdef double root_between(const double *f, const double *slope, int degree, double low,
                         double high) noexcept nogil:
    """Newton's method, with bisection wherever it would leave the bracket."""
    cdef bint rising = value(f, degree, low) < 0
    cdef double x = (low + high) / 2, y, step
    for _ in range(2000):
        y = value(f, degree, x)
        if (y < 0) == rising:
            low = x
        else:
            high = x
        step = y / value(slope, degree - 1, x)
        if y == 0 or fabs(step) <= 1e-14 * fabs(x) or high - low <= 1e-14 * fabs(x):
            break
        x = x - step if low < x - step < high else (low + high) / 2
    return x


cdef int sign_changes(const double *f, int degree, double *roots) noexcept nogil:
    """Find where a polynomial changes sign: at most once between turning points."""
    cdef double[4] slope
    cdef double[5] edges
    cdef double bound = 0
    cdef int i, turns, found = 0
    while degree > 0 and f[degree] == 0:
        degree -= 1
    if degree == 0:
        return 0
    for i in range(degree):
        slope[i] = (i + 1) * f[i + 1]
        bound = max(bound, 1 + 2 * fabs(f[i] / f[degree]))  # beyond Cauchy's bound
    turns = sign_changes(slope, degree - 1, edges + 1)
    edges[0], edges[turns + 1] = -bound, bound
    for i in range(turns + 1):
        if (value(f, degree, edges[i]) < 0) != (value(f, degree, edges[i + 1]) < 0):
            roots[found] = root_between(f, slope, degree, edges[i], edges[i + 1])
            found += 1
    return found


cdef int careful_ranges(fp_curve t, fp_curve seen, int side, double tie, double *starts,
                        double *ends) noexcept nogil:
    """The general case: ties, perfect fits, several ranges. Returns how many there are."""
    cdef double cc = seen.c * seen.c, x, size, drawn, observed
    cdef double pivot = t.a / t.c if t.c else 0  # where the draw's estimate is 0
    cdef double[5] sizes, f = [
        t.a * t.a * seen.p,
        -2 * t.a * (t.a * seen.q + t.c * seen.p),
        difference(t.a * t.a * seen.r + t.c * (4 * t.a * seen.q + t.c * seen.p), cc * t.p, tie),
        2 * difference(cc * t.q, t.c * (t.a * seen.r + t.c * seen.q), tie),
        difference(t.c * t.c * seen.r, cc * t.r, tie),
    ]
    cdef double[8] edges
    cdef int i, j, found = 0, zeros = 0
    cdef bint extreme = False
    for i in range(5):
        sizes[i] = fabs(f[i])
    while zeros < 4 and f[zeros] == 0:
        zeros += 1
    # Besides the roots, either statistic may change sign where f only touches 0.
    edges[0], edges[1], edges[2] = -INFINITY, 0, pivot
    cdef int last = 3 + sign_changes(f + zeros, 4 - zeros, edges + 3)
    edges[last] = INFINITY
    for i in range(2, last):
        for j in range(i, 1, -1):
            if edges[j] < edges[j - 1]:
                edges[j], edges[j - 1] = edges[j - 1], edges[j]

    for i in range(last):
        if edges[i] == edges[i + 1]:
            continue
        # Irrational steps, since rounded data put double roots at round numbers.
        x = (M_E * (edges[1] - 1) if i == 0 else M_E * (edges[i] + 1) if i + 1 == last
             else edges[i] + (edges[i + 1] - edges[i]) / M_E)
        size, drawn, observed = value(f, 4, x), side * (t.a - t.c * x), -side * x
        if i and fabs(size) < tie * value(sizes, 4, fabs(x)):
            pass  # a sliver that rounding opened at a double root goes with the range before it
        elif side == 0:
            extreme = size >= 0
        elif observed > 0:
            extreme = drawn > 0 and size >= 0
        else:
            extreme = drawn >= 0 or size <= 0
        if extreme and found and ends[found - 1] == edges[i]:
            ends[found - 1] = edges[i + 1]
        elif extreme:
            starts[found], ends[found] = edges[i], edges[i + 1]
            found += 1

    # If the draw is 0 / 0 at the pivot, its statistic jumps there, and a range may be open.
    cdef double near = 1 + fabs(pivot)
    if pivot and side * pivot <= 0 and not difference(t.p + t.r * pivot**2, 2 * t.q * pivot, tie):
        for i in range(found):
            if fabs(starts[i] - pivot) < 1e-6 * near:
                starts[i] = pivot + tie * near
            if fabs(ends[i] - pivot) < 1e-6 * near:
                ends[i] = pivot - tie * near
    return found


def extreme_ranges(Engine engine not None, int64_t first, int64_t count, observed, comparison,
                   double tie):
    """The `Ranges` of all these draws. `observed` is the `Fitted` of the three outcomes."""
    engine.check_range(first, count)
    cdef const double[::1] seen_estimate = observed.estimate, seen_error = observed.population_error
    if not engine.regression.outcomes == seen_estimate.shape[0] == seen_error.shape[0] == 3:
        raise ValueError("shapes differ")
    cdef int side = comparison.side
    cdef bint studentized = comparison.studentized
    cdef fp_curve seen = curve_at(&seen_estimate[0], &seen_error[0], 1, tie)
    if not studentized:
        seen.p, seen.q, seen.r = 1, 0, 0

    cdef Py_ssize_t step = engine.block.capacity, done = 0, found = 0, i
    room = Ranges(*np.empty((2, count * <object> MOST_RANGES)))
    cdef double[::1] starts = room.starts, ends = room.ends
    cdef double *same = take_doubles(&engine.arena, step)
    cdef double *opposite = take_doubles(&engine.arena, step)
    if engine.arena.exhausted:
        raise MemoryError()
    cdef double *error = engine.errors()
    cdef int status = 0
    with nogil:
        while done < count:
            status = engine.advance(first + done, count - done, 0)
            if status:
                break
            if not studentized:
                for i in range(step):
                    error[i], error[step + i], error[2 * step + i] = 1, 0, 1
            engine.kernel.crossings(&seen, engine.block.estimate, error, step, engine.block.count,
                                    same, opposite)
            for i in range(engine.block.count):
                if isnan(same[i]):
                    found += careful_ranges(
                        curve_at(engine.block.estimate + i, error + i, step, tie),
                        seen, side, tie, &starts[found], &ends[found])
                    engine.work += 1e4
                    continue
                if side == 0:
                    starts[found] = min(same[i], opposite[i])
                    ends[found] = max(same[i], opposite[i])
                else:
                    starts[found] = same[i] if side > 0 else -INFINITY
                    ends[found] = INFINITY if side > 0 else same[i]
                found += 1
            done += engine.block.count
    engine.check(status)
    return Ranges(room.starts[:found], room.ends[:found])
