"""A table as LaTeX that fits the page, with no package but booktabs.

Without graphicx and longtable, TeX can neither shrink a table nor break it. So sizes are estimated
here, in points, and a large table is written as several.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from fastpair._display import markup
from fastpair._display.code import WIDTH as CODE_WIDTH
from fastpair._display.code import lines_for_pdf
from fastpair._display.numbers import Numeral
from fastpair._display.table import Indented, Layout, Table


class Page(NamedTuple):
    width: float
    height: float


class Font(NamedTuple):
    command: str
    scale: float  # of its widths, against those of \footnotesize
    line: float
    padding: float  # on each side of a cell


ARTICLE = Page(345, 550)
USUAL, SMALL = Font(r"\footnotesize", 1, 9.5, 3), Font(r"\scriptsize", 0.94, 8, 2)
MAX_LABEL = 105  # a longer one wraps
INDENT = 9
RULES = 45  # the height of the rules and of the space around a caption
MAX_FLOATS = 10  # that wait for a page; LaTeX has room for only so many
MAX_LINE = 20_000  # characters of source; TeX stops at a line that overflows its buffer
MAX_CODE_LINES = 50  # that are kept on one page

# Upper bounds, in Computer Modern at 8 points.
_WIDTHS = {
    **dict.fromkeys(map(chr, range(0x180)), 6.7),
    **dict.fromkeys("abdghknopquvxy", 4.75),
    **dict.fromkeys("0123456789cez_/", 4.25),
    **dict.fromkeys("frst()I ", 3.35),
    **dict.fromkeys("ijl.,:;'[]", 2.6),
    **dict.fromkeys("mw%&#", 7.1),
    **dict.fromkeys("MW", 8.8),
    **dict.fromkeys(markup.INVISIBLE, 0),
}
_CODE_POINT = 42  # of [U+4E00], which stands for a character that the font lacks
# The typewriter font's own glyphs. LaTeX would curl the quotes, and take others from other fonts.
_TYPEWRITER = {
    **{x: rf"\symbol{{{ord(x)}}}" for x in '\\{}_^~<>|"$'},
    **{x: x for x in "[]*"},
    **{"'": r"\symbol{13}", "`": r"\symbol{18}"},
}


def latex(table: Table, page: Page = ARTICLE) -> str:
    layout, font = _fitted(table, page)
    widths = column_widths(layout)
    outer = [font.scale * x + 2 * font.padding for x in widths]
    title_height = 12 * math.ceil(1.25 * (width_in_points(table.title) + 90) / page.width)
    room = page.height - RULES - title_height
    parts = [
        part
        for columns in layout.split(outer, page.width)
        for part in _pages(layout.of_columns(columns), [widths[j] for j in columns], font, room)
    ] or [("", 0.0)]

    notes = " ".join(safe(x).removesuffix(".") + "." for x in (*table.lead, *table.footer))
    length = sum(map(width_in_points, (*table.lead, *table.footer)))
    notes_fit = parts[-1][1] + font.line * (1 + 1.1 * length / page.width) <= room
    lines = []
    for i, (tabular, _) in enumerate(parts):
        lines += [
            r"\begin{table}[htbp]",
            rf"\centering{font.command}\setlength{{\tabcolsep}}{{{font.padding}pt}}",
            *([r"\addtocounter{table}{-1}"] if i else []),
            rf"\caption{{{safe(table.title, 0.7 * page.width)}{' (continued)' if i else ''}}}",
            tabular,
        ]
        if notes and notes_fit and i + 1 == len(parts):
            lines.append(rf"\par\smallskip\parbox{{\linewidth}}{{\raggedright {notes}}}")
        lines.append(r"\end{table}")
        if (i + 1) % MAX_FLOATS == 0:
            lines.append(r"\clearpage")
    if notes and not notes_fit:
        lines.append(rf"\clearpage{{{font.command}\raggedright {notes}\par}}")
    return "\n".join(lines) + "\n"


def safe(text: str, room: float = ARTICLE.width) -> str:
    """Write a cell or a line. A word that is wider than the room may break anywhere."""
    if isinstance(text, Numeral):
        return markup.latex_numeral(text)
    words = []
    for word in markup.printable(text).split(" "):
        is_long = width_in_points(word) > room
        pieces = re.findall(r".[\u0300-\u036f]*", word) if is_long else [word]
        words.append(r"\allowbreak{}".join(map(markup.latex, pieces)))
    line = " ".join(words)
    return line if len(line) < MAX_LINE else "\n".join(words).replace("{}", "{%\n}")


def listing(code: str) -> str:
    """Write code so that what is copied from the PDF runs. No page number may fall into it."""
    lines = []
    for line in lines_for_pdf(code):
        text = "".join(_TYPEWRITER.get(x) or markup.latex(x) for x in line)
        box = r"\resizebox{\linewidth}{!}" if len(line) > CODE_WIDTH + 1 else r"\mbox"
        lines.append(rf"{box}{{{text}}}\par")
    font = r"\small\usefont{OT1}{cmtt}{m}{n}\frenchspacing\setlength{\parskip}{0pt}"
    body = "\n".join([font, *lines])
    if len(lines) > MAX_CODE_LINES:
        return rf"\pagestyle{{empty}}\clearpage{{{body}}}"
    return rf"\pagestyle{{empty}}\parbox{{\linewidth}}{{{body}}}"


def width_in_points(text: str) -> float:
    if isinstance(text, Numeral) and "\n" in text:
        return max(width_in_points(Numeral(line)) for line in text.splitlines())
    width = sum(_WIDTHS.get(x, 7 if markup.is_math(x) else _CODE_POINT) for x in text)
    if isinstance(text, Numeral):
        width += 8 * text.count("e")  # for × 10, less what the smaller exponent saves
    return width + (INDENT if isinstance(text, Indented) else 0)


def _fitted(table: Table, page: Page) -> tuple[Layout, Font]:
    """Narrow the table step by step: labels go above rows, the font shrinks, and brackets stack."""
    layout = table.layout()
    if _fits(layout, USUAL, page):
        return layout, USUAL
    if outer_labels := [x for x in table.nested if x in layout.header[: sum(layout.is_text) - 1]]:
        layout = replace(
            table, sections=outer_labels, nested=table.nested[len(outer_labels) :]
        ).layout()
    tries = [(x, font) for x in (layout, layout.stacked()) for font in (USUAL, SMALL)]
    return next((one for one in tries if _fits(*one, page)), (layout, SMALL))


def _fits(layout: Layout, font: Font, page: Page) -> bool:
    return sum(font.scale * x + 2 * font.padding for x in column_widths(layout)) <= page.width


def column_widths(layout: Layout) -> list[float]:
    """Give each column the width of its cells. Its heading wraps, and so does a long label."""
    widths = []
    for j, (heading, is_text) in enumerate(zip(layout.header, layout.is_text, strict=True)):
        cells = max(width_in_points(row[j]) for row in layout.rows)
        # It may break between words, but not inside a bracket.
        of_heading = max(map(width_in_points, re.findall(r"\(.*?\)|\S+", heading)), default=0) + 2
        widths.append(max(min(cells, MAX_LABEL) if is_text else cells, min(of_heading, MAX_LABEL)))
    return widths


def _pages(
    layout: Layout, widths: Sequence[float], font: Font, room: float
) -> Iterator[tuple[str, float]]:
    """Yield a tabular for each page, with its height."""

    def line(row: Sequence[str], anchor: str) -> tuple[str, float]:
        cells = zip(row, widths, layout.is_text, strict=True)
        boxes = [_cell(text, width, font, left, anchor) for text, width, left in cells]
        return " & ".join(x for x, _ in boxes) + r" \\", font.line * max(n for _, n in boxes)

    def section(text: str) -> tuple[str, float]:
        width = sum(widths) + 2 * font.padding * (len(widths) - 1)
        box, lines = _cell(text, width, font, True, "t")
        return (
            rf"\addlinespace\multicolumn{{{len(widths)}}}{{l}}{{\itshape {box}}} \\",
            5 + font.line * lines,
        )

    sides = "".join("l" if left else "r" for left in layout.is_text)
    header, header_height = line(layout.header, "b")
    top = [rf"\begin{{tabular}}{{{sides}}}", r"\toprule", header, r"\midrule"]
    body: list[tuple[str, float]] = []
    heading = None
    for i, row in enumerate([*layout.rows, None]):
        new = [] if row is None else [line(row, "t")]
        if i in layout.sections:
            heading = section(layout.sections[i])
            new.insert(0, heading)
        height = header_height + sum(x for _, x in body)
        if body and (row is None or height + sum(x for _, x in new) > room):
            yield "\n".join([*top, *(x for x, _ in body), r"\bottomrule", r"\end{tabular}"]), height
            body = [heading] if heading and i not in layout.sections else []
        body += new


def _cell(text: str, width: float, font: Font, left: bool, anchor: str) -> tuple[str, int]:
    """Write a cell, in a box if it must wrap, and count its lines."""
    if isinstance(text, Numeral) and "\n" in text:
        lines = r"\\".join(safe(Numeral(line)) for line in text.splitlines())
        return rf"\begin{{tabular}}[t]{{@{{}}r@{{}}}}{lines}\end{{tabular}}", text.count("\n") + 1
    written = (r"\quad " if isinstance(text, Indented) else "") + safe(text, width)
    if width_in_points(text) <= width:
        return written, 1
    ragged = r"\raggedright" if left else r"\raggedleft"
    written = written.replace(r"\% CI)", r"\%~CI)")
    box = rf"\parbox[{anchor}]{{{font.scale * width:.0f}pt}}{{{ragged}\strut {written}\strut}}"
    return box, math.ceil(1.4 * width_in_points(text) / width)
