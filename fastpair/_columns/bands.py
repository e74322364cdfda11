"""Categories that are ranges of a number: <10, 10-20, 65+, (0, 5]."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from fastpair._base.errors import as_text
from fastpair._columns import number_formats
from fastpair._columns.factor import loosely

MAX_BANDS = 100
MAX_SINGLE_NUMBERS = 10  # among the bands, as in 0, 1, 2, 3+

_AMOUNT = r"[$€£¥₹]? ?([-−]?(?:\d(?:[\d.,]*\d)?|inf)) ?([^\d\s<>=+,()\[\]–—~-]*?)"
_UNIT = r"(?: ([^\d<>=+-]+?))??"
_BELOW, _WITHIN, _ABOVE = range(3)  # the order of bands that share a number
_FORMS = [
    (side, re.compile(form.replace("#", _AMOUNT).replace("@", _UNIT)))
    for side, form in (
        (_BELOW, r"(?:<=?|≤|under|below|up to|(?:less|fewer|younger) than) ?#@"),
        (_BELOW, r"#@ (?:or|and|&) (?:less|fewer|under|below|younger)"),
        (_ABOVE, r"(?:>=?|≥|over|above|at least|(?:more|greater|older) than) ?#@"),
        (_ABOVE, r"#@ ?(?:\+|plus|(?:or|and|&) (?:more|over|above|older|up))@"),
        (_WITHIN, r"# ?(?:[-–—−~]|to) ?<? ?#@"),
        (_WITHIN, r"[(\[]#, ?#[)\]]"),
    )
]


class Band(NamedTuple):
    low: float  # an open band has its one number at both ends
    high: float
    side: int
    units: frozenset[str] = frozenset()


def order(levels: Sequence[Any]) -> list[int] | None:
    """Order bands by their numbers, and any words after them. None if these are not bands."""
    if len(levels) > MAX_BANDS:
        return None
    texts = [loosely(as_text(x)) for x in levels]
    numbered = [i for i, text in enumerate(texts) if re.search(r"\d", text)]
    singles = [i for i in numbered if number_formats.is_number(texts[i])]
    if len(singles) == len(numbered) or len(numbered) < max(2, len(texts) / 2):
        return None
    groups_by_points = any(
        map(number_formats.AMBIGUOUS.fullmatch, re.findall(r"\d+\.\d+", " ".join(texts)))
    )
    for mark in ",." if groups_by_points else ".,":
        bands = {i: band for i in numbered if (band := _band(texts[i], mark))}
        if len(bands) == len(numbered) and _make_a_scale(sorted(bands.values())):
            if not _are_counts([bands[i].low for i in singles]):
                return None
            return sorted(bands, key=bands.__getitem__) + sorted({*range(len(texts))} - {*bands})
    return None


def _band(text: str, mark: str) -> Band | None:
    if number_formats.is_number(text):
        number = float(number_formats.parse([text], mark)[0])
        return Band(number, number, _WITHIN)
    for side, form in _FORMS:
        if match := form.fullmatch(text):
            parts = [x for x in match.groups() if x]
            numerals = [x for x in parts if re.search(r"\d|^[-−]?inf$", x)]
            ends = number_formats.parse(numerals, mark).tolist()
            units = frozenset(x.removesuffix("s") for x in parts if x not in numerals)
            return Band(ends[0], ends[-1], side, units)
    return None


def _make_a_scale(bands: list[Band]) -> bool:
    """Tell whether sorted bands have one unit and do not overlap, unlike dates or codes."""
    ends = [end for band in bands for end in (band.low, band.high)]
    units = {unit for band in bands for unit in band.units}
    return len(units) < 2 and all(a <= b for a, b in itertools.pairwise(ends))


def _are_counts(numbers: list[float]) -> bool:
    """Tell 0, 1, 2 beside 3+ from measurements beside a limit of detection such as <0.5."""
    steps = {b - a for a, b in itertools.pairwise(sorted(numbers))}
    return len(numbers) <= MAX_SINGLE_NUMBERS and steps <= {1} and not any(x % 1 for x in numbers)
