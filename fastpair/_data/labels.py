"""A column of ids or categories, as codes into sorted levels."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastpair._checks import Integers, Mask


class Labels(NamedTuple):
    codes: Integers  # −1 for a gap
    levels: list[Any]

    def spread(self, per_level: NDArray[Any], gap: object) -> NDArray[Any]:
        """One value for each row, from one for each level."""
        return np.append(per_level, np.array(gap, per_level.dtype))[self.codes]

    def renamed(self, names: Sequence[Any]) -> Labels:
        """Levels that get the same name merge, and those named None become gaps."""
        merged = encode_labels(names)
        return Labels(self.spread(merged.codes, -1), merged.levels)

    def of_rows(self, rows: Integers | Mask) -> Labels:
        """Only these rows, and only the levels that they use."""
        subset = Labels(self.codes[rows], self.levels)
        used = subset.counts() > 0
        return Labels(
            subset.spread(np.cumsum(used) - 1, -1), list(itertools.compress(self.levels, used))
        )

    def counts(self) -> Integers:
        return np.bincount(self.codes + 1, minlength=len(self.levels) + 1)[1:]


def encode_labels(values: Sequence[Any] | NDArray[Any]) -> Labels:
    """Sorting the levels makes results independent of the order of rows."""
    if isinstance(values, np.ndarray) and values.dtype.kind in "biuf":
        unique, codes = np.unique(values, return_inverse=True)
        gaps = bool(len(unique) and unique[-1] != unique[-1])  # NaN sorts last
        levels = unique[: len(unique) - gaps].tolist()
        return Labels(np.where(codes < len(levels), codes, -1).astype(np.int64), levels)
    # One pass maps each row to the first row with its value.
    first: dict[Any, int] = {}
    firsts = np.fromiter(map(first.setdefault, values, itertools.count()), np.int64, len(values))
    if set(map(type, first)) != {str}:
        first = {level: row for level, row in first.items() if not _is_gap(level)}
    levels = np.fromiter(first, object, len(first))
    order, code = _order(list(first)), np.full(len(values), -1, dtype=np.int64)
    code[np.fromiter(first.values(), np.int64)[order]] = np.arange(len(order))
    return Labels(code[firsts], levels[order].tolist())


def _is_gap(value: Any) -> bool:
    try:
        return value is None or bool(value != value)
    except TypeError:  # pandas.NA
        return True


def _order(levels: list[Any]) -> Integers:
    """Text that is all numbers sorts as numbers, so that a file and a frame give one order."""
    try:
        order = np.array(sorted(range(len(levels)), key=levels.__getitem__), dtype=np.int64)
    except TypeError:
        return _order(list(map(repr, levels)))
    if not (levels and isinstance(levels[0], str)):
        return order
    try:
        return order[np.argsort(np.fromiter(map(float, levels), float)[order], kind="stable")]
    except ValueError:
        return order
