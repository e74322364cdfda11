"""A table as LaTeX that fits the page.

In a saved document, longtable breaks the pages. A fragment may need no package but booktabs, so its
lines are counted here, and a long one is written as several. Either is split by columns if it is
too wide.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from fastpair._display import markup
from fastpair._display.code import WIDTH as CODE_WIDTH
from fastpair._display.code import lines_for_pdf
from fastpair._display.numbers import Numeral
from fastpair._display.table import Indented, Layout, Table
from fastpair._display.widths import column_widths, width_in_points


class Font(NamedTuple):
    command: str
    scale: float  # of its widths, against those of \footnotesize
    line: float
    padding: float  # on each side of a cell


WIDTH, HEIGHT = 345, 550  # of an article's text, in points
USUAL, SMALL = Font(r"\footnotesize", 1, 9.5, 3), Font(r"\scriptsize", 0.94, 8, 2)
RULES = 45  # the height of the rules and of the space around a caption
MAX_UNBROKEN = 300  # the height of the rows that are kept on one page
MAX_FLOATS = 10  # that wait for a page; LaTeX has room for only so many
MAX_LINE = 20_000  # characters of source; TeX stops at a line that overflows its buffer
MAX_CODE_LINES = 50  # that are kept on one page

# The typewriter font's own glyphs. LaTeX would curl the quotes, and take others from other fonts.
_TYPEWRITER = {
    **{x: rf"\symbol{{{ord(x)}}}" for x in '\\{}_^~<>|"$'},
    **{x: x for x in "[]*"},
    **{"'": r"\symbol{13}", "`": r"\symbol{18}"},
}


def latex(table: Table) -> str:
    """Write floats for the user's own article."""
    groups, font = _groups_of_columns(table, WIDTH)
    title_height = 12 * math.ceil(1.25 * (width_in_points(table.title) + 90) / WIDTH)
    room = HEIGHT - RULES - title_height
    parts = [part for group in groups for part in _pages(*group, font, room)] or [("", 0.0)]

    notes = _notes(table)
    length = sum(map(width_in_points, (*table.lead, *table.footer)))
    notes_fit = parts[-1][1] + font.line * (1 + 1.1 * length / WIDTH) <= room
    lines = []
    for i, (tabular, _) in enumerate(parts):
        lines += [
            r"\begin{table}[htbp]",
            rf"\centering{font.command}\setlength{{\tabcolsep}}{{{font.padding}pt}}",
            *([r"\addtocounter{table}{-1}"] if i else []),
            rf"\caption{{{safe(table.title, 0.7 * WIDTH)}{' (continued)' if i else ''}}}",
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


def longtable(table: Table, width: float) -> str:
    """Write a table for a document of this width, which has the packages longtable and array."""
    groups, font = _groups_of_columns(table, width)
    title = safe(table.title, 0.7 * width)
    lines = [rf"{{{font.command}\setlength{{\tabcolsep}}{{{font.padding}pt}}"]
    for i, (layout, least) in enumerate(groups):
        # Fixed widths fill the line, and keep the heading in line with the rows in a first run.
        spare = (width - _width_of(least, font)) / len(least) / font.scale
        widths = [x + max(spare, 0) for x in least]
        columns = "".join(
            rf">{{{_ragged(left)}\arraybackslash}}p{{{math.floor(10 * font.scale * x) / 10}pt}}"
            for x, left in zip(widths, layout.is_text, strict=True)
        )
        header = [r"\toprule", _line(layout.header, layout, widths, font, "b")[0], r"\midrule"]
        continued = rf"\caption[]{{{title} (continued)}} \\"
        lines += [
            *([r"\addtocounter{table}{-1}"] if i else []),
            rf"\begin{{longtable}}{{{columns}}}",
            *[continued if i else rf"\caption{{{title}}} \\", *header, r"\endfirsthead"],
            *[continued, *header, r"\endhead", r"\bottomrule", r"\endfoot"],
        ]
        lines += [*_long_body(layout, widths, font), r"\end{longtable}"]
    return "\n".join([*lines, rf"\raggedright {_notes(table)}\par}}"])


def _long_body(layout: Layout, widths: Sequence[float], font: Font) -> Iterator[str]:
    """Yield the rows. A star forbids a break: below a heading, and within a short section."""
    starts = sorted({0, *layout.sections})
    for start, end in pairwise([*starts, len(layout.rows)]):
        if start in layout.sections:
            yield _section(layout.sections[start], widths, font)[0] + "*"
        rows = [_line(row, layout, widths, font, "t") for row in layout.rows[start:end]]
        star = "*" if sum(height for _, height in rows) <= MAX_UNBROKEN else ""
        yield from (row + star for row, _ in rows[:-1])
        yield rows[-1][0]


def _notes(table: Table) -> str:
    return " ".join(safe(x).removesuffix(".") + "." for x in (*table.lead, *table.footer))


def safe(text: str, room: float = WIDTH) -> str:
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


def _groups_of_columns(table: Table, room: float) -> tuple[list[tuple[Layout, list[float]]], Font]:
    """Give the parts that each fit across the page, with the widths of their columns."""
    layout, font = _fitted(table, room)
    widths = column_widths(layout)
    groups = layout.split([_width_of([x], font) for x in widths], room)
    return [(layout.of_columns(js), [widths[j] for j in js]) for js in groups], font


def _fitted(table: Table, room: float) -> tuple[Layout, Font]:
    """Narrow the table step by step: labels go above rows, the font shrinks, and brackets stack."""
    layout = table.layout()
    if _fits(layout, USUAL, room):
        return layout, USUAL
    if outer_labels := [x for x in table.nested if x in layout.header[: sum(layout.is_text) - 1]]:
        layout = replace(
            table, sections=outer_labels, nested=table.nested[len(outer_labels) :]
        ).layout()
    tries = [(x, font) for x in (layout, layout.stacked()) for font in (USUAL, SMALL)]
    return next((one for one in tries if _fits(*one, room)), (layout, SMALL))


def _fits(layout: Layout, font: Font, room: float) -> bool:
    return _width_of(column_widths(layout), font) <= room


def _width_of(widths: Sequence[float], font: Font) -> float:
    return sum(font.scale * x + 2 * font.padding for x in widths)


def _pages(
    layout: Layout, widths: Sequence[float], font: Font, room: float
) -> Iterator[tuple[str, float]]:
    """Yield a tabular for each page, with its height."""
    sides = "".join("l" if left else "r" for left in layout.is_text)
    header, header_height = _line(layout.header, layout, widths, font, "b")
    top = [rf"\begin{{tabular}}{{{sides}}}", r"\toprule", header, r"\midrule"]
    body: list[tuple[str, float]] = []
    heading = None
    for i, row in enumerate([*layout.rows, None]):
        new = [] if row is None else [_line(row, layout, widths, font, "t")]
        if i in layout.sections:
            heading = _section(layout.sections[i], widths, font)
            new.insert(0, heading)
        height = header_height + sum(x for _, x in body)
        if body and (row is None or height + sum(x for _, x in new) > room):
            yield "\n".join([*top, *(x for x, _ in body), r"\bottomrule", r"\end{tabular}"]), height
            body = [heading] if heading and i not in layout.sections else []
        body += new


def _line(
    row: Sequence[str], layout: Layout, widths: Sequence[float], font: Font, anchor: str
) -> tuple[str, float]:
    """Write a row, and give its height."""
    cells = zip(row, widths, layout.is_text, strict=True)
    boxes = [_cell(text, width, font, left, anchor) for text, width, left in cells]
    return " & ".join(x for x, _ in boxes) + r" \\", font.line * max(n for _, n in boxes)


def _section(text: str, widths: Sequence[float], font: Font) -> tuple[str, float]:
    width = (_width_of(widths, font) - 2 * font.padding - 1) / font.scale
    box, lines = _cell(text, width, font, True, "t")
    row = rf"\addlinespace\multicolumn{{{len(widths)}}}{{l}}{{\itshape {box}}} \\"
    return row, 5 + font.line * lines


def _ragged(left: bool) -> str:
    return r"\raggedright" if left else r"\raggedleft"


def _cell(text: str, width: float, font: Font, left: bool, anchor: str) -> tuple[str, int]:
    """Write a cell, in a box if it must wrap, and count its lines."""
    if isinstance(text, Numeral) and "\n" in text:
        lines = r"\\".join(safe(Numeral(line)) for line in text.splitlines())
        return rf"\begin{{tabular}}[t]{{@{{}}r@{{}}}}{lines}\end{{tabular}}", text.count("\n") + 1
    written = (r"\quad " if isinstance(text, Indented) else "") + safe(text, width)
    if width_in_points(text) <= width:
        return written, 1
    written = written.replace(r"\% CI)", r"\%~CI)")
    size = math.floor(font.scale * width)
    box = rf"\parbox[{anchor}]{{{size}pt}}{{{_ragged(left)}\strut {written}\strut}}"
    return box, math.ceil(1.4 * width_in_points(text) / width)
