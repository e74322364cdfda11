"""How much of a number may be rounding. Every tolerance for zeros and ties comes from here.

A value's *magnitude* is the size of the largest number that it was computed from, and its
*precision* is the relative rounding error of those numbers.

A test takes a null value within rounding of a tie to be the tie. For doubles, that is within about
1e-8 of its size or of the estimate's spread.
"""

from __future__ import annotations

import math
from functools import partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from fastpair._base.arrays import Floats

_Size = TypeVar("_Size", float, Floats)

EPSILON: float = 2.0**-52
ROUNDING = 16 * EPSILON  # a column within this share of its magnitude is zero
MAX_BASIS_ERROR = 1e-8  # relative; a column that is worse than that is as good as aliased
ALIASING = 1e-7  # lm's: a column of which less is new is dropped
ABSORBED = 1e-5  # a treatment of which covariates leave less is lost, even in single precision
# Of the median size. Differences that the user rescaled no longer show how they were rounded.
UNSEEN_ROUNDING = 1e-11
# Shares of the largest |w| within which b(w) is 0. An interval divides by its square.
NO_FIRST_STAGE, NO_FIRST_STAGE_TO_INVERT = 1e-10, 1e-6
_CHANCE = 1e-3  # that an arbitrary number is taken for a simple one


def precision(array: NDArray[Any]) -> float:
    """Give the relative rounding error with which the values came."""
    is_short = array.dtype.kind == "f" and array.dtype.itemsize < 8
    return float(np.finfo(array.dtype).eps) if is_short else EPSILON


def precision_shown(values: Floats, stored: Floats, contrasts: Floats) -> Floats:
    """Find how much rounding each row of values shows, given the precision it was `stored` in.

    A short float's last bit can be as large as the differences that matter, and is then data.
    """
    shown = stored.copy()
    short = (stored > EPSILON).nonzero()[0]
    step = 1 + 2**16 // max(values.shape[1], 1)  # rows that fit the cache
    for first in range(0, len(short), step):
        rows = short[first : first + step]
        shown[rows] = _shown_by_short_floats(values[rows], stored[rows], contrasts[rows])
    return shown


def _shown_by_short_floats(values: Floats, stored: Floats, contrasts: Floats) -> Floats:
    """Ignores NaN, as fmax does."""
    most = partial(np.fmax.reduce, axis=1)
    largest = most(np.abs(values), initial=0)
    largest[largest == 0] = 1
    last_bit = stored * largest
    # The place of the last decimal digit that such floats hold.
    step = np.minimum(1.0, 10.0 ** np.ceil(np.log10(last_bit * 4)))[:, None]
    miss = most(np.abs(values - np.rint(values / step) * step), initial=0)
    are_decimals = miss <= np.minimum(last_bit, step[:, 0] / 16)
    spread = most(contrasts) + most(-contrasts)
    error = np.where(are_decimals, miss, np.fmin(last_bit, 1e-6 * spread))
    return np.asarray(np.maximum(EPSILON, error / largest))


def error_of_residuals(
    precision: Floats, magnitude: Floats, basis_error: Floats | float, largest: Floats
) -> Floats:
    """Bound what the data's rounding and the basis do to residuals of values up to `largest`."""
    return precision * magnitude + basis_error * largest


def tie_width(error: _Size) -> _Size:
    """Give the distance within which two values tie, if each has this error."""
    return 4 * error


def error_of_null(precision: Floats, magnitude: Floats, slope: float) -> Floats:
    """Bound the rounding of a null value that moves the outcomes by `slope`."""
    return 16 * precision * magnitude / abs(slope)


def error_of_kernel(n: _Size) -> _Size:
    """Bound the kernel's own rounding over n pairs, relative to the scale of the statistic."""
    return 1e-10 + 8 * n * EPSILON


def simple_number_near(value: float, error: float) -> float | None:
    """Find a short decimal or simple fraction within `error`, since discrete data tie at those."""
    from fractions import Fraction

    if abs(value) <= error:
        return 0.0
    if not error > 1e-300:
        return None
    candidates = [round(value, math.floor(math.log10(_CHANCE / error)))]
    if error < _CHANCE:
        denominator = int(math.sqrt(_CHANCE / error))
        candidates.insert(0, float(Fraction(value).limit_denominator(denominator)))
    return next((x for x in candidates if abs(x - value) <= error), None)
