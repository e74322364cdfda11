"""The interval that inverts the signed-rank test, and the Hodges-Lehmann estimate.

A pair's residual is a − τ₀b, so ranks change only at the breaks where two residuals have one
size. The test itself is run at and between breaks, many null values at a time, on one set of
draws: at all of them if they are few, and otherwise at those about each bound. With many pairs,
each bound is only bisected, to about 1e-5 of the SE.
"""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from fastpair._base.arrays import Floats, Integers, Mask
from fastpair._base.rounding import error_of_null, simple_number_near
from fastpair._model.contrasts import Contrasts
from fastpair._model.least_squares import LeastSquares
from fastpair._randomization.method import Method
from fastpair._randomization.overlap import Hull
from fastpair._randomization.ranks import signed_ranks
from fastpair._randomization.runner import Runner
from fastpair._randomization.sharp_null import factorization_for, sharp_null
from fastpair._randomization.test import plain_p_values

MAX_PAIRS_ALL_BREAKS = 40  # distinct pairs
MAX_PAIRS_NEAR_BREAKS = 2000  # pairs; beyond, breaks are closer than any use of a bound
NEAR_BREAKS = 96  # past the last accepted value; draws and the observed statistic soon part
FEW_BREAKS = 4  # that are tested one by one, in place of a finer grid
ROUNDS = 10


class RankInversion:
    """Of one outcome. `need` is the least count of extreme assignments that accepts."""

    def __init__(self, contrasts: Contrasts, method: Method, need: int, runner: Runner) -> None:
        self.contrasts, self.method, self.need, self.runner = contrasts, method, need, runner
        eta = np.concatenate([contrasts.eta(), contrasts.u()])
        magnitude = np.append(contrasts.magnitude, contrasts.largest_w)
        regression = sharp_null(method, factorization_for(contrasts, method), eta, magnitude)
        self.a, self.b = (regression.residual_eta(j) * contrasts.v for j in range(2))
        size_of_b = float(np.abs(self.b).max()) or 1.0
        self.centre = LeastSquares(self.b[None]).coefficients(self.a[None]).item(0)
        spread = float(np.median(np.abs(self.a - self.centre * self.b))) / size_of_b
        self.scale = spread or float(np.abs(self.a).max()) / size_of_b or 1.0
        rounding = error_of_null(contrasts.precision, contrasts.magnitude, size_of_b).item(0)
        self.rounding = rounding + 1e-12 * self.scale  # breaks this close are one
        self.error_of_break = rounding + 1e-14 * self.scale
        lines = np.column_stack([self.a / self.scale, self.b]) / size_of_b
        self.distinct = np.unique(lines.round(11), axis=0, return_index=True)[1]
        # As R has it: with no ties in the data, the null values that would make one are not tested.
        self.skips_breaks = len(self.distinct) == len(self.a) and bool((self.b == 1).all())
        # Where every residual moves alike, a draw that has parted from the observed one never
        # returns. Then nothing is accepted past a value that is rejected, and few tests suffice.
        self.is_monotone = self.skips_breaks and len(self.a) <= MAX_PAIRS_NEAR_BREAKS
        self.p_values: dict[float, float] = {}

    @cached_property
    def estimate(self) -> float:
        """Midway between where the observed statistic stops being positive and starts being
        negative: without covariates, the median of the means of two differences.
        """

        def statistic(null: float) -> float:
            return float(signed_ranks(self.a - null * self.b, 0).sum())

        far = 1e6 * self.scale + float(np.abs(self.a).max())
        direction = np.sign(statistic(self.centre - far))
        if not direction or direction * statistic(self.centre + far) >= 0:
            return math.nan
        ends = []
        for least in (0.25, -0.25):
            low, high = self.centre - far, self.centre + far
            while high - low > self.rounding / 8 and low < (middle := (low + high) / 2) < high:
                low, high = (
                    (middle, high) if direction * statistic(middle) > least else (low, middle)
                )
            ends.append(self._tidied(self._break_at(high)))
        return self._tidied(sum(ends) / 2)

    def _break_at(self, null: float) -> float:
        """Snap to the nearest break, as bisection stops where residuals begin to count as tied."""
        breaks = self._breaks_about(null, reach=2)
        close = breaks[np.abs(breaks - null) <= self.rounding + 1e-9 * self.scale]
        return float(close[np.abs(close - null).argmin()]) if len(close) else null

    def hull(self) -> Hull:
        n, few = len(self.a), len(self.distinct) <= MAX_PAIRS_ALL_BREAKS
        breaks = self._breaks(*np.triu_indices(len(self.distinct))) if few else np.empty(0)
        if few and len(breaks) * n <= max(10**5, 100 * n):
            self._advance(ROUNDS)
            return self._among(breaks if len(breaks) else np.array([self.centre]), whole=True)

        steps = np.tan(np.linspace(-1, 1, 41) * (math.pi / 2 - 1e-4))
        if self.is_monotone:  # there is no island to find
            steps = steps[::5]
        nulls = self.centre + 4 * self.scale / math.sqrt(n) * steps
        nulls = np.union1d(nulls, [x for x in [self.estimate] if math.isfinite(x)])
        accepted = np.flatnonzero(self._accepts(nulls))
        if not len(accepted):
            return Hull(self.centre, self.centre, False)
        first, last = accepted[0], accepted[-1]
        low = self._bound(nulls[first], nulls[first - 1]) if first else -math.inf
        high = self._bound(nulls[last], nulls[last + 1]) if last + 1 < len(nulls) else math.inf
        self._advance(ROUNDS // 2 * (math.isinf(low) + math.isinf(high)))
        return Hull(low, high, bool(last - first >= len(accepted)))

    def _bound(self, inside: float, outside: float) -> float:
        outward = 1 if outside > inside else -1
        for _ in range(ROUNDS // 2):
            self._advance(1)
            if self.is_monotone and self._has_few_breaks(inside, outside, outward):
                continue
            nulls = np.linspace(inside, outside, 12)
            last = int(np.flatnonzero(np.append(True, self._accepts(nulls[1:-1])))[-1])
            inside, outside = nulls[last : last + 2].tolist()
        if len(self.a) > MAX_PAIRS_NEAR_BREAKS:
            return outside
        near = 2 * FEW_BREAKS if self.is_monotone else NEAR_BREAKS
        while True:
            breaks = self._breaks_from(inside, outward)[:near]
            found = self._among(np.sort(np.append(breaks, inside)), whole=False)
            bound = found.high if outward > 0 else found.low
            if len(breaks) < near or outward * (breaks[near // 2] - bound) > 0:
                return bound
            inside = bound

    def _has_few_breaks(self, inside: float, outside: float, outward: int) -> bool:
        later = self._breaks_from(inside, outward)[FEW_BREAKS:]
        return len(later) > 0 and bool(outward * (later[0] - outside) > 0)

    def _breaks_from(self, start: float, outward: int) -> Floats:
        breaks = self._breaks_about(start, reach=24)
        return breaks[outward * (breaks - start) > self.rounding][::outward]

    def _breaks_about(self, null: float, reach: int) -> Floats:
        """Find the breaks of residuals that are within `reach` places of each other in size."""
        order = np.argsort(np.abs(self.a - null * self.b)[self.distinct])
        steps = range(min(len(order), reach))
        first = np.concatenate([order[: len(order) - step] for step in steps])
        return self._breaks(first, np.concatenate([order[step:] for step in steps]))

    def _breaks(self, first: Integers, second: Integers) -> Floats:
        """Sorted: where these distinct pairs have equal or opposite residuals."""
        i, j = self.distinct[first], self.distinct[second]
        tops = np.concatenate([self.a[i] + self.a[j], self.a[i] - self.a[j]])
        slopes = np.concatenate([self.b[i] + self.b[j], self.b[i] - self.b[j]])
        cross = np.abs(slopes) > 1e-9 * np.abs(self.b).max()
        found = np.sort(tops[cross] / slopes[cross])
        return found[np.diff(found, prepend=-np.inf) > self.rounding]

    def _among(self, breaks: Floats, *, whole: bool) -> Hull:
        """The hull of what is accepted at these breaks, between them, and if `whole`, beyond."""
        edges = np.concatenate([[-np.inf], breaks, [np.inf]])
        margin = self.scale + np.abs(breaks).max()
        nulls = np.empty(2 * len(breaks) + 1)
        nulls[1::2], nulls[2:-1:2] = breaks, (breaks[1:] + breaks[:-1]) / 2
        nulls[0], nulls[-1] = breaks[0] - margin, breaks[-1] + margin
        tried = np.ones(len(nulls), dtype=bool)
        tried[[0, -1]] = whole
        if self.skips_breaks:
            tried[1::2] = False
        places = np.flatnonzero(tried)
        accepted = places[self._accepts(nulls[tried])]
        if not len(accepted):
            point = self.estimate if whole else float(breaks[0])
            return Hull(point, point, False)
        first, last = accepted[0], accepted[-1]
        low, high = edges[(first + 1) // 2], edges[last // 2 + 1]
        has_gaps = len(accepted) < ((first <= places) & (places <= last)).sum()
        return Hull(self._tidied(float(low)), self._tidied(float(high)), bool(has_gaps))

    def _tidied(self, null: float) -> float:
        tie = simple_number_near(null, self.error_of_break) if math.isfinite(null) else None
        return null if tie is None else tie

    def _accepts(self, nulls: Floats) -> Mask:
        contrasts, plan, found = self.contrasts, self.method.plan, []
        for part in np.array_split(nulls, 1 + len(nulls) * len(self.a) // 10**6):
            if not len(part):
                continue
            copies = contrasts._replace(y=np.repeat(contrasts.y, len(part), axis=0))
            found += plain_p_values(copies, self.method, part, self.runner.quiet()).tolist()
        self.p_values.update(zip(nulls.tolist(), found, strict=True))
        if plan.convolved:
            return np.asarray(np.array(found) > (1 - self.method.level) * (1 + 1e-12))
        return np.asarray(np.round(np.array(found) * (plan.count + plan.added)) >= self.need)

    def _advance(self, rounds: int) -> None:
        self.runner.meter.advance(rounds * self.method.plan.count)

    def curve(self, nulls: Floats) -> Floats:
        """The p-values, between those that were tried."""
        self._accepts(nulls[::10])
        tried = sorted(self.p_values)
        return np.interp(nulls, tried, [self.p_values[x] for x in tried])
