"""Exact p-values with no draws, where the statistic rises with Σ vᵢaᵢ for whole numbers aᵢ.

The chances of such a sum are a convolution. It adds only positive numbers, so a tiny p-value
is as accurate as a large one.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from fastpair._base.arrays import Floats, Integers
from fastpair._base.errors import InputError
from fastpair._base.rounding import EPSILON, UNSEEN_ROUNDING, tie_width
from fastpair._core.binomials import add_count
from fastpair._core.columns import largest_of

MAX_STEPS = 10**7  # of the grid, up to the largest difference
MAX_SUMS, MAX_WORK = 2**24, 5e9  # the sums that are held, and the multiplications in all
USE_DRAWS = "give a number of random draws, such as 999999"

# Chances are held times _SCALE, so that those below the least double are not slow subnormals.
_SCALE, _NEGLIGIBLE = 2.0**200, 2.0**-900
_REACH = 40  # SDs of a fair sum, beyond which Hoeffding's bound leaves only negligible chances


class CannotConvolve(InputError):
    """The values are on no grid, or their sums are too many."""


def tolerance_of(values: Floats, precision: Floats, magnitude: Floats) -> Floats:
    """Give the distance from a grid that may be rounding, for each row of values."""
    return tie_width(precision * np.maximum(magnitude, largest_of(values)))


def on_grid(values: Floats, tolerance: float) -> tuple[Integers, float]:
    """Write the values as whole multiples of the largest step that serves, and give that step."""
    sizes = np.abs(values)
    largest = float(sizes.max())
    if not largest > tolerance:
        return np.zeros(len(values), dtype=np.int64), 1.0
    # The tighter tolerance tells fine grids apart, and the looser one finds rescaled ones.
    for unseen in (EPSILON * largest, UNSEEN_ROUNDING * float(np.median(sizes[sizes > 0]))):
        if steps := _steps(np.unique(sizes) / largest, 2 * (tolerance + unseen) / largest):
            return np.round(values / largest * steps).astype(np.int64), largest / steps
    raise CannotConvolve(
        f"the differences are not whole multiples of one step, or the largest is over "
        f"{MAX_STEPS:,} steps: {USE_DRAWS}"
    )


def _steps(shares: Floats, error: float) -> int | None:
    """Find a common denominator of these shares."""
    steps = 1
    # On a grid nearly as fine as the error, any numbers would seem to lie.
    while steps <= min(MAX_STEPS, 0.01 / error):
        is_off = np.abs(shares * steps - np.round(shares * steps)) > error * steps
        if not is_off.any():
            return steps
        steps *= _denominator(float(shares[is_off][-1]) * steps, error * steps)
    return None


def _denominator(x: float, error: float) -> int:
    """Give that of the first convergent of x's continued fraction that is within the error."""
    before, now, rest = 0, 1, x % 1
    while abs(x * now - round(x * now)) > error * now and rest and now <= MAX_STEPS:
        whole, rest = divmod(1 / rest, 1)
        before, now = now, int(whole) * now + before
    return max(now, 2)


def p_value(whole: Integers, side: int) -> float:
    """Give the p-value of the sum of these signed numbers, under fair coins."""
    if side:
        return upper_tail(side * whole)
    return min(1.0, 2 * upper_tail(whole if whole.sum() > 0 else -whole))


def upper_tail(whole: Integers, against: float = 0.5) -> float:
    """Give the chance of a sum as large, if each sign is negative with the chance `against`."""
    if not whole.any():
        return 1.0
    whole = whole[whole != 0] // np.gcd.reduce(whole)
    sizes, counts = np.unique(np.abs(whole), return_counts=True)
    least, at_most = _cumulative(tuple(sizes.tolist()), tuple(counts.tolist()), against)
    place = min(-int(whole[whole < 0].sum()) - least, len(at_most) - 1)
    return min(1.0, at_most.item(place) / _SCALE) if place >= 0 else 0.0


@lru_cache(4)  # ranks with no ties have one distribution at every null value
def _cumulative(
    sizes: tuple[int, ...], counts: tuple[int, ...], chance: float
) -> tuple[int, Floats]:
    """Give the least sum of the negative sizes that is held, and from there the chance of ≤."""
    _refuse_too_much(sizes, counts)
    least, chances, spare = 0, np.array([_SCALE]), [np.empty(0), np.empty(0)]
    for size, count in zip(sizes, counts, strict=True):
        fewest, binomial = _binomial(count, chance)
        length = len(chances) + size * (len(binomial) - 1)
        spare.reverse()  # two arrays take turns, as fresh memory costs more than the sums do
        if len(spare[0]) < length:
            spare[0] = np.empty(2 * length)
        add_count(chances, binomial, size, spare[0][:length])
        first, chances = _trimmed(spare[0][:length])
        least += first + fewest * size
    return least, np.cumsum(chances)


def _refuse_too_much(sizes: tuple[int, ...], counts: tuple[int, ...]) -> None:
    a, n = np.array(sizes, dtype=float), np.array(counts, dtype=float)
    held = 1 + np.minimum(np.cumsum(a * n), _REACH * np.sqrt(np.cumsum(a * a * n)))
    work = held[:-1] @ (1 + np.minimum(n, _REACH * np.sqrt(n)))[1:]
    if held[-1] > MAX_SUMS or work > MAX_WORK:
        raise CannotConvolve(
            f"the exact distribution of {sum(counts):,} differences or ranks, of up to "
            f"{sizes[-1]:,} steps, is too much work: {USE_DRAWS}"
        )


@lru_cache(64)
def _binomial(n: int, chance: float) -> tuple[int, Floats]:
    """Give the least count that is held, and the chances from there, built out from the mode."""
    mode, odds = min(n, math.floor((n + 1) * chance)), chance / (1 - chance)
    up, down = np.arange(mode, n), np.arange(mode, 0, -1)
    above = np.cumprod(np.append(_SCALE, odds * (n - up) / (up + 1)))
    below = np.cumprod(np.append(_SCALE, down / (odds * (n - down + 1))))
    chances = np.concatenate([below[:0:-1], above])
    first, chances = _trimmed(chances * (_SCALE / chances.sum()))
    return first, chances / _SCALE


def _trimmed(chances: Floats) -> tuple[int, Floats]:
    if min(chances[0], chances[-1]) > _NEGLIGIBLE:
        return 0, chances
    held = chances > _NEGLIGIBLE
    first = int(held.argmax())
    return first, chances[first : len(held) - held[::-1].copy().argmax()]
