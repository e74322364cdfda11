"""Numbers such as −999, which may stand for a missing value."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastpair._base.arrays import Floats

_RUNS = [float(digit * length) for digit in "789" for length in range(2, 10)]  # 88, 999
_NEAR_NINES = [10.0**length - less for length in range(2, 10) for less in (2, 3)]  # 98, 997
_FRACTIONS = [99.9, 99.99, 999.9, 999.99, 9999.9, 9999.99]
_SIZES = np.array([*_RUNS, *_NEAR_NINES, *_FRACTIONS, *np.array(_FRACTIONS, np.float32)])
CODES = np.concatenate([_SIZES, -_SIZES, [-7, -8, -9, -9.9, -9.99]])
FAR_OUTSIDE = "far outside its other values"
ENOUGH_VALUES = 20  # fewer show their range less surely
BY_CHANCE = 0.005  # well above the share of ordinary columns that seem to have a code


def in_each_row(values: NDArray[Any]) -> dict[int, list[float]]:
    """Find the rows that have codes far outside their other values, and those codes."""
    if not values.size:
        return {}
    suspects = np.flatnonzero(np.isin(_ends(values), CODES).any(axis=0)).tolist()
    return {i: codes for i in suspects if (codes := _far_codes(values[i].astype(float)))}


def _ends(values: NDArray[Any]) -> Floats:
    return np.array([np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)], dtype=float)


def in_rows(values: NDArray[Any]) -> dict[int, list[float]]:
    """Do the same for rows that are the columns of one table."""
    found = in_each_row(values)
    if not 0 < len(found) < BY_CHANCE * len(values):
        return found
    # So few of a screen's columns count only if their codes are beyond all the others too.
    others = np.delete(_ends(values), list(found), axis=1)
    low, high = np.fmin.reduce(others[0]), np.fmax.reduce(others[1])
    return {i: codes for i, codes in found.items() if codes[0] < low or codes[-1] > high}


def _far_codes(values: Floats) -> list[float]:
    is_code = np.isin(values, CODES)
    rest = np.sort(values[~is_code & np.isfinite(values)])
    if len(rest) < 3:
        return []
    return [round(x, 2) for x in np.unique(values[is_code]).tolist() if _is_far(x, rest)]


def _is_far(code: float, rest: Floats) -> bool:
    """Judge the gap between a code and the other values, which are sorted, by their range."""
    low, middle, high = rest[[0, len(rest) // 2, -1]].tolist()
    span, doubt = high - low, max(1, ENOUGH_VALUES / len(rest))
    if code < 0 <= low:  # no other value is negative
        return bool(code < -100 or low - code > doubt * span / 2)
    if code < 0:
        code, low, middle, high = -code, -high, -middle, -low
    elif (np.floor(rest) % 10 == 9).mean() > 0.5:  # prices, as 199 and 299 are
        return False
    if code <= 2 * high or not span:
        return False
    # A long tail on the code's side can reach several times as far.
    skew = min(5, (high - middle) / max(middle - low, span / 100))
    return bool(code - high > 2 * max(skew, doubt) * span)
