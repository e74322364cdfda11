"""A column of ids or categories, as codes into sorted levels."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastpair._base.arrays import Integers, Mask
from fastpair._base.errors import listed


class Factor(NamedTuple):
    codes: Integers  # −1 for a missing value
    levels: Sequence[Any]

    def spread(self, per_level: NDArray[Any], fill: object) -> NDArray[Any]:
        """One value for each row, from one for each level."""
        return np.append(per_level, np.array(fill, per_level.dtype))[self.codes]

    def renamed(self, names: Sequence[Any]) -> Factor:
        """Rename the levels. Those with one name merge, and those named None become missing."""
        merged = as_factor(names)
        return Factor(self.spread(merged.codes, -1), merged.levels)

    def without(self, missing: Mask) -> Factor:
        """Make these levels missing."""
        codes = self.spread(np.where(missing, -1, np.cumsum(~missing) - 1), -1)
        return Factor(codes, list(itertools.compress(self.levels, ~missing)))

    def sorted_as_numbers(self) -> Factor:
        """Reorder levels that are sorted as text, if they are all numbers."""
        order = numbers_first(self.levels, np.arange(len(self.levels)))
        if (order[1:] > order[:-1]).all():
            return self
        new_code = np.empty_like(order)
        new_code[order] = np.arange(len(order))
        levels = np.fromiter(self.levels, object, len(order))[order].tolist()
        return Factor(self.spread(new_code, -1), levels)

    def of_rows(self, rows: Integers | Mask) -> Factor:
        """Only these rows, and only the levels that they use."""
        subset = Factor(self.codes[rows], self.levels)
        unused = subset.counts() == 0
        return subset.without(unused) if unused.any() else subset

    def without_rows(self, rows: Mask) -> Factor:
        """Make these rows missing, and drop the levels that no other has."""
        kept, codes = self.of_rows(~rows), np.full(len(rows), -1)
        codes[~rows] = kept.codes
        return Factor(codes, kept.levels)

    def counts(self) -> Integers:
        return np.bincount(self.codes + 1, minlength=len(self.levels) + 1)[1:]


def dense_ranks(keys: Integers) -> Integers:
    """Number the distinct keys, which are not negative, in their order."""
    if keys.max(initial=0) > 4 * len(keys):
        return np.unique(keys, return_inverse=True)[1]
    return (np.cumsum(np.bincount(keys) > 0) - 1)[keys]  # with no sort


def combinations(major: Integers, minor: Integers) -> Integers:
    """Number the pairs of codes that occur, in order."""
    width = minor.max(initial=0) + 1
    major_of = np.zeros(width, dtype=np.int64)
    major_of[minor] = major
    if np.array_equal(major_of[minor], major):  # nested, as clusters are: only they need sorting
        used = np.bincount(minor, minlength=width) > 0
        place = np.zeros(width, dtype=np.int64)
        place[used] = np.argsort(np.argsort(major_of[used], kind="stable"))
        return place[minor]
    return dense_ranks(major * width + minor)


def first_rows(ranks: Integers) -> Integers:
    """Find where each of the dense ranks first stands."""
    first = np.full(ranks.max(initial=-1) + 1, len(ranks))
    np.minimum.at(first, ranks, np.arange(len(ranks)))
    return first


def folded(text: str) -> str:
    """What a header or a label means, whatever its spacing, accents' encoding and case."""
    import unicodedata

    return unicodedata.normalize("NFC", " ".join(text.split())).casefold()


def loosely(text: str) -> str:
    """What a label means, even if it was typed with a stop at its end or in full-width letters."""
    import unicodedata

    plain = folded(unicodedata.normalize("NFKC", text))
    return plain.rstrip(" .,;。、") or plain


def combined(parts: Sequence[Factor]) -> Factor:
    """The combinations that occur, as tuples. A row is missing if any part is."""
    rows = np.flatnonzero(np.all([part.codes >= 0 for part in parts], axis=0))
    codes = np.zeros(len(rows), dtype=np.int64)
    for part in parts:
        keys = codes * len(part.levels) + part.codes[rows]
        _, first, codes = np.unique(keys, return_index=True, return_inverse=True)
    columns = [[part.levels[code] for code in part.codes[rows[first]].tolist()] for part in parts]
    every = np.full(len(parts[0].codes), -1, dtype=np.int64)
    every[rows] = codes
    return Factor(every, list(zip(*columns, strict=True)))


def as_factor(values: Sequence[Any] | NDArray[Any]) -> Factor:
    """Encode values, with sorted levels so that the order of rows does not matter."""
    if isinstance(values, np.ndarray) and values.dtype.kind == "i" and values.min(initial=0) >= 0:
        codes = dense_ranks(values.astype(np.int64, copy=False))
        return Factor(codes, values[first_rows(codes)].tolist())
    if isinstance(values, np.ndarray) and values.dtype.kind in "biufmM":
        unique, codes = np.unique(values, return_inverse=True)
        if unique.dtype.kind in "mM" and unique.dtype.name.endswith("[ns]"):
            unique = unique.astype(unique.dtype.name.replace("ns", "us"))  # or they become integers
        if unique.dtype.kind == "f" and unique.dtype.itemsize < 8:  # or 0.3 is 0.30000001192…
            unique = np.where(unique == unique.round(), unique, unique.astype(str).astype(float))
        return Factor(codes.astype(np.int64, copy=False), unique.tolist())
    if isinstance(values, np.ndarray):
        values = values.tolist()
    # One pass maps each row to the first row with its value.
    first: dict[Any, int] = {}
    firsts = np.fromiter(map(first.setdefault, values, itertools.count()), np.int64, len(values))
    if set(map(type, first)) != {str}:
        first = {level: row for level, row in first.items() if not _is_missing(level)}
    levels = np.fromiter(first, object, len(first))
    order, code = _order(list(first)), np.full(len(values), -1, dtype=np.int64)
    code[np.fromiter(first.values(), np.int64)[order]] = np.arange(len(order))
    return Factor(code[firsts], levels[order].tolist())


def _is_missing(value: Any) -> bool:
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
    """Sort text that is all numbers as numbers, so that a file and a frame give one order."""
    try:
        return order[np.argsort(np.fromiter(map(float, texts), float)[order], kind="stable")]
    except ValueError:
        return order


def merge_spellings(factor: Factor, only_to: int | None) -> Factor:
    """Merge levels that are loosely alike: all, or those that then have `only_to` rows."""
    if not all(isinstance(level, str) for level in factor.levels):
        return factor
    keys = list(map(loosely, factor.levels))
    if len(set(keys)) == len(keys):
        return factor
    first: dict[str, str] = {}
    rows = dict.fromkeys(keys, 0)
    for key, level, count in zip(keys, factor.levels, factor.counts(), strict=True):
        if key not in first or folded(first[key]) != key == folded(
            level
        ):  # prefer one with no slip
            first[key] = level
        rows[key] += count
    return factor.renamed(
        [
            first[key] if only_to in (None, rows[key]) else level
            for key, level in zip(keys, factor.levels, strict=True)
        ]
    )


def differ_beyond_case(levels: Sequence[str]) -> bool:
    """Tell whether any of these are alike but for a stop or the width of their letters."""
    return len(set(map(loosely, levels))) < len(set(map(folded, levels)))


def how_alike(levels: Sequence[str]) -> str:
    """Name the levels that are loosely the same as another, for a note."""
    keys = list(map(loosely, levels))
    counts = Counter(keys)
    alike = listed(level for level, key in zip(levels, keys, strict=True) if counts[key] > 1)
    more = ", punctuation or width," if differ_beyond_case(levels) else ""
    return f"has {alike}, which differ only in case or spacing{more}"
