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
    levels: Sequence[Any]

    def spread(self, per_level: NDArray[Any], gap: object) -> NDArray[Any]:
        """One value for each row, from one for each level."""
        return np.append(per_level, np.array(gap, per_level.dtype))[self.codes]

    def renamed(self, names: Sequence[Any]) -> Labels:
        """Levels that get the same name merge, and those named None become gaps."""
        merged = encode_labels(names)
        return Labels(self.spread(merged.codes, -1), merged.levels)

    def without(self, gaps: Mask) -> Labels:
        """These levels become gaps."""
        codes = self.spread(np.where(gaps, -1, np.cumsum(~gaps) - 1), -1)
        return Labels(codes, list(itertools.compress(self.levels, ~gaps)))

    def sorted_as_numbers(self) -> Labels:
        """For levels that are sorted as text."""
        order = numbers_first(self.levels, np.arange(len(self.levels)))
        if (order[1:] > order[:-1]).all():
            return self
        new_code = np.empty_like(order)
        new_code[order] = np.arange(len(order))
        levels = np.fromiter(self.levels, object, len(order))[order].tolist()
        return Labels(self.spread(new_code, -1), levels)

    def of_rows(self, rows: Integers | Mask) -> Labels:
        """Only these rows, and only the levels that they use."""
        subset = Labels(self.codes[rows], self.levels)
        unused = subset.counts() == 0
        return subset.without(unused) if unused.any() else subset

    def counts(self) -> Integers:
        return np.bincount(self.codes + 1, minlength=len(self.levels) + 1)[1:]


def folded(text: str) -> str:
    """What a header or a label means, whatever its spacing, accents' encoding and case."""
    import unicodedata

    return unicodedata.normalize("NFC", " ".join(text.split())).casefold()


def combined(parts: Sequence[Labels]) -> Labels:
    """The combinations that occur, as tuples. A gap in any part is a gap."""
    rows = np.flatnonzero(np.all([part.codes >= 0 for part in parts], axis=0))
    codes = np.zeros(len(rows), dtype=np.int64)
    for part in parts:
        keys = codes * len(part.levels) + part.codes[rows]
        _, first, codes = np.unique(keys, return_index=True, return_inverse=True)
    columns = [[part.levels[code] for code in part.codes[rows[first]].tolist()] for part in parts]
    every = np.full(len(parts[0].codes), -1, dtype=np.int64)
    every[rows] = codes
    return Labels(every, list(zip(*columns, strict=True)))


def encode_labels(values: Sequence[Any] | NDArray[Any]) -> Labels:
    """Sorting the levels makes results independent of the order of rows."""
    if isinstance(values, np.ndarray) and values.dtype.kind in "biufmM":
        unique, codes = np.unique(values, return_inverse=True)
        if unique.dtype.kind in "mM" and unique.dtype.name.endswith("[ns]"):
            unique = unique.astype(unique.dtype.name.replace("ns", "us"))  # or they become integers
        return Labels(codes.astype(np.int64, copy=False), unique.tolist())
    if isinstance(values, np.ndarray):
        values = values.tolist()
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
    try:
        order = np.array(sorted(range(len(levels)), key=levels.__getitem__), dtype=np.int64)
    except TypeError:
        return _order(list(map(repr, levels)))
    return numbers_first(levels, order) if levels and isinstance(levels[0], str) else order


def numbers_first(texts: Sequence[str], order: Integers) -> Integers:
    """Text that is all numbers sorts as numbers, so that a file and a frame give one order."""
    try:
        return order[np.argsort(np.fromiter(map(float, texts), float)[order], kind="stable")]
    except ValueError:
        return order


def merge_spellings(labels: Labels, only_to: int | None) -> Labels:
    """Merge labels that differ in case or spacing: all, or those that then have `only_to` rows."""
    if not all(isinstance(level, str) for level in labels.levels):
        return labels
    keys = list(map(folded, labels.levels))
    if len(set(keys)) == len(keys):
        return labels
    first: dict[str, str] = {}
    rows = dict.fromkeys(keys, 0)
    for key, level, count in zip(keys, labels.levels, labels.counts(), strict=True):
        first.setdefault(key, level)
        rows[key] += count
    return labels.renamed(
        [
            first[key] if only_to in (None, rows[key]) else level
            for key, level in zip(keys, labels.levels, strict=True)
        ]
    )
