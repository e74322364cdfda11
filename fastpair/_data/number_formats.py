"""Numbers as people write them: decimal points or commas, and grouped thousands."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

import numpy as np

from fastpair._arrays import Floats

MARKS = ".,"
_SPACING = " '’\u00a0\u202f\u2009"  # between thousands, under either mark
_WORDS = {"true": 1.0, "false": 0.0, "inf": np.inf, "-inf": -np.inf}


def _pattern(mark: str) -> re.Pattern[str]:
    grouping = MARKS.replace(mark, "") + _SPACING
    whole = rf"(?:\d+|[1-9]\d{{0,2}}([{grouping}])\d{{3}}(?:\1\d{{3}})*)"
    return re.compile(rf"[-+−]?(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?", re.ASCII)


_NUMBER = {mark: _pattern(mark) for mark in MARKS}
AMBIGUOUS = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")
POINT_ZERO = re.compile(r"^(-?\d+)\.00?$")
# Meant as a quantity, though it cannot be read as one: 12%, $5, (3.1), <0.5, 2.5 kg.
DECORATED = re.compile(r"[-+−]?[$€£¥<>~(]? ?-?\d[\d., ]*[%$€£)*]?|-?\d+[.,]\d+ ?[^\W\d]{1,4}")


def votes(texts: Iterable[str]) -> dict[str, int]:
    """For each decimal mark, how many texts are numbers under it alone."""
    marked = [text for text in texts if "." in text or "," in text]
    point, comma = (
        np.fromiter(map(bool, map(_NUMBER[mark].fullmatch, marked)), bool) for mark in MARKS
    )
    return {".": int((point & ~comma).sum()), ",": int((comma & ~point).sum())}


def is_number(text: str) -> bool:
    """Tell whether the text is a number under either decimal mark."""
    return any(pattern.fullmatch(text) for pattern in _NUMBER.values())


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
