"""Results as text for a terminal and as HTML for a notebook."""

from __future__ import annotations

import math
import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class DisplayTable:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    notes: Sequence[str] = ()

    def _is_text(self) -> list[bool]:
        return [all(isinstance(row[j], str) for row in self.rows) for j in range(len(self.header))]

    def text(self) -> str:
        cells = [[cell(value) for value in row] for row in (self.header, *self.rows)]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        layout = [
            f"{'<' if text else '>'}{width}"
            for text, width in zip(self._is_text(), widths, strict=True)
        ]
        lines = ["  ".join(map(format, row, layout)).rstrip() for row in cells]
        notes = [textwrap.fill(printable(note), 96, subsequent_indent="  ") for note in self.notes]
        return "\n".join([printable(self.title), *lines, *notes])

    def html(self) -> str:
        from html import escape

        def safe(value: object) -> str:  # notebooks would typeset what lies between dollar signs
            return escape(cell(value)).replace("$", "<span>$</span>")

        sides = ["left" if text else "right" for text in self._is_text()]

        def line(tag: str, row: Sequence[object]) -> str:
            cells = zip(row, sides, strict=True)
            body = (f'<{tag} style="text-align:{s}">{safe(x)}</{tag}>' for x, s in cells)
            return f"<tr>{''.join(body)}</tr>"

        return (
            f"<div><p><strong>{safe(self.title)}</strong></p>"
            f"<table><thead>{line('th', self.header)}</thead>"
            f"<tbody>{''.join(line('td', row) for row in self.rows)}</tbody></table>"
            f"{''.join(f'<p>{safe(note)}</p>' for note in self.notes)}</div>"
        )


class Tabular:
    """A result that shows itself as a table."""

    def _table(self) -> DisplayTable:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table().html()


def cell(value: object) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.6g}"
    return printable(str(value))


def printable(text: str) -> str:
    """Spell out control characters, which a terminal would obey."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def without_controls(text: str) -> str:
    """The same for a file or a picture, where spaces and joiners of any kind may stay."""
    return re.sub(
        r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", lambda x: repr(x[0])[1:-1], text
    )


def starts_a_formula(text: str) -> bool:
    """Whether a spreadsheet might run this cell of a CSV file."""
    return text.lstrip()[:1] in tuple("=+-@") or text[:1] in ("\t", "\r")
