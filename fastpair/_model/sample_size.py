"""The pairs that a target power takes, by the noncentral t distribution.

That is exact for C with normal differences. With covariates, it takes the design's to be typical
of those to come, and allows for the chance imbalance that adjustment pays for.
"""

from __future__ import annotations

import bisect
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fastpair._base.arrays import Floats
from fastpair._base.errors import InputError
from fastpair._model.estimators import STANDARD_ERRORS, critical_values
from fastpair._model.factorization import Factorization
from fastpair._model.least_squares import LeastSquares

MAX_PAIRS = 10**12
MAX_SD = 1e150  # and its inverse is the least; a variance must be a double too
REPORT_DRAWS = 99_999


class Variances(NamedTuple):
    """Of what a regression leaves of one pair's difference."""

    of_eta: float  # which moves the estimate
    of_delta: float  # which only widens its SE
    K_D: int
    K_M: int

    @classmethod
    def of(cls, factorization: Factorization, delta: Floats, eta: Floats, sd: float) -> Variances:
        def left(values: Floats, basis: Floats) -> float:
            return float(np.square(LeastSquares(basis).residuals(values)).mean())

        of_eta, of_delta = left(eta, factorization.Q), left(delta, factorization.W)
        return cls(sd**2 + of_eta, of_delta, len(factorization.D), len(factorization.M))


class Spread(NamedTuple):
    error: float  # the estimate's true SE
    df: float
    critical: float  # the multiple of that which an interval reaches, on average


class Plan(NamedTuple):
    """A t test of the effect. `level` is of the two-sided interval whose end decides it."""

    level: float
    target: float
    side: int
    se: str
    staying: float = 1.0  # the share of pairs that are analysed

    def spread(self, variances: Variances, pairs: float) -> Spread | None:
        """Give None if no degree of freedom is left."""
        n, kind = pairs * self.staying, STANDARD_ERRORS[self.se]
        df = n - variances.K_D - variances.K_M - 1
        if df < 1:
            return None
        inflation = 1 + variances.K_D / max(df - 1, 1)
        widening = 1 + variances.of_delta / variances.of_eta if variances.of_eta else 1.0
        if kind.is_sandwich:  # each leverage is about 1 − df / n
            widening *= (n / df) ** (kind.df_power + kind.leverage_power - 1)
        critical = critical_values(np.array([float(df)]), self.level, "t").item() * widening**0.5
        return Spread((variances.of_eta * inflation / n) ** 0.5, df, critical)

    def power(self, variances: Variances, effect: float, pairs: float) -> float:
        from scipy.stats import nct

        if (spread := self.spread(variances, pairs)) is None:
            return 0.0
        size, (error, df, critical) = self.side * effect if self.side else abs(effect), spread
        if not error:
            return float(size > 0)
        shift = size / error
        if abs(shift) > 1e9:  # where SciPy's series overflow
            return float(shift > 0)
        with np.errstate(all="ignore"):  # SciPy 1.11 warns of steps on its way
            above, below = np.array(nct.sf(critical, df, [shift, -shift])).tolist()
        if math.isnan(above):  # it lies far out
            return float(shift > 0)
        return float(above + (0 if self.side or math.isnan(below) else below))

    def pairs_needed(self, variances: Variances, effect: float) -> int | None:
        """Find the fewest pairs that have the target power."""

        def has_power(n: int) -> bool:
            return self.power(variances, effect, n) >= self.target

        if (self.side * effect if self.side else abs(effect)) <= 0:
            return None
        most = fewest = variances.K_D + variances.K_M + 2
        while not has_power(most):
            most *= 2
            if most > MAX_PAIRS:
                return None
        return fewest + bisect.bisect_left(range(fewest, most + 1), True, key=has_power)


def check_scale(sd: float, name: str) -> None:
    if sd and not 1 / MAX_SD <= sd <= MAX_SD:
        raise InputError(
            f"{name} is {sd:g}, and must be from {1 / MAX_SD:g} to {MAX_SD:g} to be squared: give "
            "the outcome and the effect in another unit, which leaves the power as it is"
        )


def least_p(pairs: int, side: int) -> float:
    """Give the least p-value that a report's randomization test can have."""
    return max((1 if side else 2) * 0.5**pairs, 1 / (REPORT_DRAWS + 1))


def least_effect(has_power: Callable[[float], bool], far: float) -> float:
    """Find the effect nearest to 0 that has the power, by bisection from one that is far enough."""
    low, high = 0.0, far
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (low, middle) if has_power(middle) else (middle, high)
    return high
