"""Score tests of a 0/1 outcome in pairs of units, and the intervals that invert them.

They hold their level when events are rare. That of a difference is Tango's (Statistics in
Medicine, 1998), and that of a ratio is Tang, Tang and Chan's (Statistics in Medicine, 2003).
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fastpair._base.arrays import Floats, Mask
from fastpair._model.estimators import critical_values
from fastpair._model.sets import Sets
from fastpair._trial.units import Units

_FAR = 20.0  # on the log scale, beyond any bound that counts can give


class Score(NamedTuple):
    """How far the events are from what a null value expects, and the SD of that under the null."""

    excess: float
    sd: float

    @property
    def z(self) -> float:
        return self.excess / self.sd if self.sd else math.nan

    def beyond(self, z: float) -> float:
        return abs(self.excess) - z * self.sd


class PairCounts(NamedTuple):
    """For each outcome, the pairs by which of their units had the event: the higher value."""

    both: Floats
    treated_only: Floats
    control_only: Floats
    low: Floats  # the outcome's two values, or NaN if it has more
    high: Floats
    n: int

    @classmethod
    def of_units(cls, units: Units, sizes: Floats, sets: Sets) -> PairCounts | None:
        """Count the pairs, if they are of single, unweighted units and any outcome is binary."""
        sole, y = units.sole_units, units.outcomes.values
        if sole is None or not sets.are_pairs or units.dose or units.unit_covariates.names:
            return None
        if units.total() > len(units) or np.ptp(sizes) > 0 or not two_values(y)[0].any():
            return None
        return cls.of_pairs(y[:, sole[0::2]], y[:, sole[1::2]])

    @classmethod
    def of_pairs(cls, treated: Floats, control: Floats) -> PairCounts | None:
        """Count the pairs of these outcomes × pairs, if any outcome is binary."""
        is_binary, low, high = two_values(np.concatenate([treated, control], axis=1))
        if not is_binary.any():
            return None
        first, second = treated == high[:, None], control == high[:, None]
        cells = first & second, first & ~second, ~first & second
        both, only, other = (cell.sum(axis=1, dtype=float) for cell in cells)
        return cls(both, only, other, np.where(is_binary, low, np.nan), high, treated.shape[1])

    @classmethod
    def of_differences(cls, y: Floats) -> PairCounts | None:
        """Count the pairs whose difference is 1 or −1. That is all that a difference needs."""
        if {-1, 0, 1}.isdisjoint(y[:, 0].tolist()):  # the first pair settles the usual case
            return None
        if not (is_binary := (y == np.sign(y)).all(axis=1)).any():
            return None
        only, other = (y > 0).sum(axis=1, dtype=float), (y < 0).sum(axis=1, dtype=float)
        low = np.where(is_binary, 0, np.nan)
        return cls(np.zeros(len(y)), only, other, low, low + 1, y.shape[1])

    def of_outcomes(self, which: slice) -> PairCounts:
        return PairCounts._make([*(x[which] for x in self[:-1]), self.n])

    def z_of_difference(self, j: int, null: float) -> float:
        """Give the score statistic of outcome j, or NaN if no two rates differ by so much."""
        _, only, other, low, high = (x.item(j) for x in self[:-1])
        null /= high - low
        return score_of_difference(only, other, self.n, null).z if abs(null) < 1 else math.nan

    def z_of_ratio(self, j: int, null: float) -> float:
        both, only, other = (x.item(j) for x in self[:3])
        is_possible = math.exp(-_FAR) < null < math.exp(_FAR)
        return _score_of_ratio(both, only, other, self.n, null).z if is_possible else math.nan

    def interval_of_difference(self, j: int, level: float) -> tuple[float, float]:
        _, only, other, low, high = (x.item(j) for x in self[:-1])
        lower, upper = _of_difference(only, other, self.n, _normal_quantile(level))
        return (high - low) * lower, (high - low) * upper

    def interval_of_ratio(self, j: int, level: float) -> tuple[float, float]:
        both, only, other = (x.item(j) for x in (self.both, self.treated_only, self.control_only))
        return _of_ratio(both, only, other, self.n, _normal_quantile(level))


def _normal_quantile(level: float) -> float:
    return float(critical_values(np.ones(1), level, "normal").item())


def two_values(y: Floats) -> tuple[Mask, Floats, Floats]:
    """Find the outcomes that have two values, and those. A constant counts if it is 0 or 1."""
    if len(y) == 1 and len(set(y[0, :8].tolist())) > 2:  # the usual case, told at a glance
        return np.zeros(1, dtype=bool), y[:, 0], y[:, 0]
    low, high = y.min(axis=1), y.max(axis=1)
    is_constant = low == high
    is_binary = ((y == low[:, None]) | (y == high[:, None])).all(axis=1)
    is_binary &= ~is_constant | (low == 0) | (low == 1)
    return is_binary, np.where(is_constant, 0, low), np.where(is_constant, 1, high)


def score_of_difference(only: float, other: float, n: int, null: float) -> Score:
    b, c = (2 * n - only + other) * null - only - other, -other * null * (1 - null)
    variance = n * (2 * _larger_root(2 * n, b, c) + null * (1 - null))
    return Score(only - other - n * null, math.sqrt(max(variance, 0)))


def _score_of_ratio(both: float, only: float, other: float, n: int, null: float) -> Score:
    treated, control, either = both + only, both + other, both + only + other
    b = control * null**2 - (treated + 2 * other)
    p_other = _larger_root(n * (1 + null), b, other * (1 - null) * either / n)
    variance = n * (1 + null) * p_other + either * (null - 1)
    return Score(treated - control * null, math.sqrt(max(variance, 0)))


def _of_difference(only: float, other: float, n: int, z: float) -> tuple[float, float]:
    def excess(difference: float) -> float:
        return score_of_difference(only, other, n, difference).beyond(z)

    estimate = (only - other) / n
    return _bound(excess, estimate, -1), _bound(excess, estimate, 1)


def _of_ratio(both: float, only: float, other: float, n: int, z: float) -> tuple[float, float]:
    def excess(log_ratio: float) -> float:
        return _score_of_ratio(both, only, other, n, math.exp(log_ratio)).beyond(z)

    treated, control = both + only, both + other
    estimate = math.log(treated / control) if treated else -_FAR
    low = math.exp(_bound(excess, estimate, -_FAR)) if treated else 0.0
    return low, math.exp(_bound(excess, estimate, _FAR))


def _larger_root(a: float, b: float, c: float) -> float:
    """Solve ax² + bx + c = 0 for the share of pairs in which only the control has the event."""
    root = math.sqrt(max(b * b - 4 * a * c, 0))
    return (root - b) / (2 * a) if b <= 0 else -2 * c / (b + root)  # neither cancels


def _bound(excess: Callable[[float], float], estimate: float, limit: float) -> float:
    """Find where the test begins to reject, between the estimate and the limit."""
    from scipy.optimize import brentq

    # The variance is 0 at the estimate if no pair is discordant, and at a limit of ±1.
    near, far = estimate + 1e-9 * (limit - estimate), limit
    if estimate == limit or excess(far) <= 0:
        return limit
    return float(brentq(excess, near, far, xtol=1e-14))
