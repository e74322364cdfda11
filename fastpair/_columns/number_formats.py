"""Numbers as people write them: decimal points or commas, and grouped thousands."""

from __future__ import annotations

import itertools
import re
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from fastpair._base.arrays import Floats

MARKS = ".,"
_SPACING = " '’\u00a0\u202f\u2009"  # between thousands, under either mark
_WORDS = {"true": 1.0, "false": 0.0, "inf": np.inf, "-inf": -np.inf}


def _pattern(mark: str) -> re.Pattern[str]:
    grouping = MARKS.replace(mark, "") + _SPACING
    whole = rf"(?:\d+|[1-9]\d{{0,2}}([{grouping}])\d{{3}}(?:\1\d{{3}})*)"
    return re.compile(rf"[-+−]?(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?", re.ASCII)


_NUMBER = {mark: _pattern(mark) for mark in MARKS}
AMBIGUOUS = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")
_LIST = re.compile(r"[1-9]?\d(?:, ?[1-9]\d?)*", re.ASCII)
MAX_BOXES = 20
POINT_ZERO = re.compile(r"^(-?\d+)\.00?$")
# Meant as a quantity, though it cannot be read as one: 12%, $5, (3.1), <0.5, 2.5 kg.
DECORATED = re.compile(r"[-+−]?[$€£¥<>~(]? ?-?\d[\d., ]*[%$€£)*]?|-?\d+[.,]\d+ ?[^\W\d]{1,4}")


class Evidence(NamedTuple):
    """What some texts show of their decimal mark."""

    mark: str | None  # under which most are numbers, if any text tells
    telling: list[str]  # numbers under that mark alone
    ambiguous: list[str]  # other numbers under each mark

    @classmethod
    def of(cls, texts: Iterable[str]) -> Evidence:
        marked = [text for text in texts if "." in text or "," in text]
        ambiguous = list(filter(AMBIGUOUS.fullmatch, marked))
        clear = list(itertools.filterfalse(AMBIGUOUS.fullmatch, marked))
        telling = {mark: list(filter(_NUMBER[mark].fullmatch, clear)) for mark in MARKS}
        mark = max(MARKS, key=lambda x: len(telling[x]))
        return cls(mark if telling[mark] else None, telling[mark], ambiguous)

    @property
    def settled(self) -> str | None:
        """The mark, unless it rests on a cell or two that may be slips among many."""
        return self.mark if len(self.telling) > min(2, len(self.ambiguous) - 1) else None


def is_number(text: str) -> bool:
    """Tell whether the text is a number under either decimal mark."""
    return any(pattern.fullmatch(text) for pattern in _NUMBER.values())


def are_lists(texts: Collection[str]) -> bool:
    """Tell whether these may be the boxes ticked in a question, such as 2 and 1,3 and 1,2,4."""
    if not (all(map(_LIST.fullmatch, texts)) and any("," in text for text in texts)):
        return False
    lists = [text.replace(" ", "").split(",") for text in texts]
    boxes = {box for ticked in lists for box in ticked}
    return len(boxes) <= MAX_BOXES and all(len(set(x)) == len(x) for x in lists)


def parse(texts: Sequence[str], mark: str) -> Floats:
    """Read numbers, with NaN for what is not one."""
    matches = _NUMBER[mark].fullmatch
    plain = {**dict.fromkeys(MARKS + _SPACING), mark: ".", "−": "-"}
    table = str.maketrans(plain)
    return np.array(
        [
            float(text.translate(table)) if matches(text) else _WORDS.get(text.lower(), np.nan)
            for text in texts
        ],
        dtype=float,
    )


def parse_either(texts: Sequence[str], mark: str) -> Floats:
    """Read numbers under this mark, or else under the other."""
    first = parse(texts, mark)
    return np.where(np.isnan(first), parse(texts, MARKS.replace(mark, "")), first)
