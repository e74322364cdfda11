"""How wide text is on a page, from the count of its characters."""

from __future__ import annotations

import re

from fastpair._display import markup
from fastpair._display.numbers import Numeral
from fastpair._display.table import Indented, Layout

DIGIT = 4.25  # in points, in a font of 8
NARROW, WIDE = 0.7, 1.6  # in digits
MAX_LABEL = 105  # a longer one wraps


def width_in_points(text: str) -> float:
    if isinstance(text, Numeral):  # whose exponent gains "× 10"
        return DIGIT * max(_digits_in(line) + 2 * line.count("e") for line in text.split("\n"))
    return DIGIT * (_digits_in(text) + 2 * isinstance(text, Indented))


def _digits_in(text: str) -> float:
    return sum(map(_digits_for, text))


def _digits_for(character: str) -> float:
    if character in markup.INVISIBLE:
        return 0
    if ord(character) >= 0x180 and not markup.is_math(character):
        return 10  # for [U+4E00], which stands for one that the font lacks
    if character in " .,:;()il":
        return NARROW
    return 1 if re.fullmatch(r"[0-9a-ln-vx-z_/]", character) else WIDE


def column_widths(layout: Layout) -> list[float]:
    """Give each column the width of its cells. Its heading wraps, and so does a long label."""
    widths = []
    for j, (heading, is_text) in enumerate(zip(layout.header, layout.is_text, strict=True)):
        cells = max(width_in_points(row[j]) for row in layout.rows)
        # It may break between words, but not inside a bracket.
        of_heading = max(map(width_in_points, re.findall(r"\(.*?\)|\S+", heading)), default=0) + 2
        widths.append(max(min(cells, MAX_LABEL) if is_text else cells, min(of_heading, MAX_LABEL)))
    return widths
