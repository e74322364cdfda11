"""Each format as one function of a table."""

from __future__ import annotations

import io
import math
import re
import textwrap
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence

from fastpair._display import markup
from fastpair._display.latex import latex
from fastpair._display.latex import safe as safe_in_latex
from fastpair._display.markup import printable
from fastpair._display.numbers import Numeral
from fastpair._display.table import Indented, Layout, Table

WIDE = 135  # characters in a row, from which a page stacks every bracket below its number
WIDTH = 96  # of the lines around a printed table


def text(table: Table, most: float = math.inf) -> str:
    """Write the table for a terminal. Columns that would pass `most` characters go below."""
    layout = table.layout()
    widths = [_width(x) + 2 for x in zip(layout.header, *layout.rows, strict=True)]
    grids = [
        "\n".join(_grid(layout.of_columns(x)))
        for x in layout.split(widths, most if layout.sections else most + 2)
    ]
    gap = "\n\n" if table.lead else "\n"
    top, bottom = wrapped([table.title, *table.lead]), wrapped(table.footer)
    return gap.join(part for part in (top, "\n\n".join(grids), bottom) if part) + "\n"


def width_of(table: Table) -> int:
    """Count the characters in the widest row of its text."""
    return max(map(_length, _grid(table.layout())))


def wrapped(lines: Iterable[str], indent: str = "  ") -> str:
    wrapper = textwrap.TextWrapper(WIDTH, subsequent_indent=indent, break_on_hyphens=False)
    # A p-value stays on one line. printable leaves no NUL of the user's.
    glued = (re.sub(r"\bp ([<=]) ", "p\0\\1\0", printable(line)) for line in lines)
    return "\n".join(map(wrapper.fill, glued)).replace("\0", " ")


def _grid(layout: Layout) -> Iterator[str]:
    columns = zip(layout.header, *layout.rows, strict=True)
    widths = list(map(_width, columns))
    for i, row in enumerate([layout.header, *layout.rows], -1):
        if i in layout.sections:
            yield from wrapped([layout.sections[i]]).splitlines()
        indent = "  " if layout.sections else ""
        yield (indent + "  ".join(map(_padded, row, widths, layout.is_text))).rstrip()


def _padded(cell: str, width: int, left: bool) -> str:
    text = _indented(cell)
    gap = " " * (width - _length(text))
    return text + gap if left else gap + text


def _indented(cell: str) -> str:
    return f"  {cell}" if isinstance(cell, Indented) else cell


def _width(column: Iterable[str]) -> int:
    return max(map(_length, map(_indented, column)))


def _length(text: str) -> int:
    """Count a terminal's cells. Joiners and accents take none, and Chinese characters two."""
    if text.isascii():
        return len(text)
    spacing = [
        x
        for x in text
        if unicodedata.category(x) not in ("Cf", "Mn", "Me") or x == markup.SOFT_HYPHEN
    ]
    return len(spacing) + sum(unicodedata.east_asian_width(x) in ("W", "F") for x in spacing)


def markdown(table: Table) -> str:
    def line(cells: Iterable[str]) -> str:
        return f"| {' | '.join(cells)} |"

    def safe(text: str) -> str:
        return ("&emsp;" if isinstance(text, Indented) else "") + markup.markdown(printable(text))

    header, rows, is_text, sections = table.layout()
    grid = [line(map(safe, header)), line(":--" if left else "--:" for left in is_text)]
    for i, row in enumerate(rows):
        if i in sections:
            grid.append(line([f"**{safe(sections[i]).strip()}**", *[""] * len(row[1:])]))
        grid.append(line(map(safe, row)))
    lead, footer = ([paragraph(x, "markdown") for x in xs] for xs in (table.lead, table.footer))
    body = ["\n".join(grid) + "\n"] if rows else []
    return "\n".join([f"**{safe(table.title).strip()}**\n", *lead, *body, *footer])


def html(table: Table) -> str:
    """Write the table for a notebook, or for a page whose style sheet knows its classes."""
    header, rows, is_text, sections = table.layout()

    def safe(text: str) -> str:
        return markup.html(printable(text))

    def line(tag: str, row: Sequence[str]) -> str:
        cells = []
        for cell, left in zip(row, is_text, strict=True):
            indent = ";padding-left:2em" if isinstance(cell, Indented) else ""
            style = f"text-align:{'left' if left else 'right'}{indent}"
            words = safe(cell)
            if table.typeset and (tag == "th" or isinstance(cell, Numeral)):
                words = re.sub(r"\(.*\)", r'<span class="whole">\g<0></span>', words)
            cells.append(f'<{tag} style="{style}">{words}</{tag}>')
        return f"<tr>{''.join(cells)}</tr>"

    wide = " wide" if table.typeset and width_of(table) > WIDE else ""
    body = []
    for i, row in enumerate(rows):
        if i in sections:
            spanning = f'colspan="{len(row)}" style="text-align:left"'
            body.append(f'<tr class="section"><th {spanning}>{safe(sections[i])}</th></tr>')
        body.append(line("td", row))
    lead, footer = (
        "".join(f"<p>{safe(x)}</p>" for x in part) for part in (table.lead, table.footer)
    )
    return (
        f'<div class="result{wide}"><p class="title"><strong>{safe(table.title)}</strong></p>{lead}'
        f'<div style="overflow-x:auto"><table><thead>{line("th", header)}</thead>'
        f'<tbody>{"".join(body)}</tbody></table></div><div class="footer">{footer}</div></div>\n'
    )


def paragraph(words: str, kind: str) -> str:
    """Write running text in one of the printed formats."""
    return {
        "text": wrapped([words], indent=""),
        "markdown": markup.markdown_paragraph(printable(words)),
        "latex": safe_in_latex(words) + r"\par",
        "html": f"<p>{markup.html(printable(words))}</p>",
    }[kind] + "\n"


def csv(table: Table) -> str:
    """Write the data, with every row and digit."""
    from csv import writer

    out = io.StringIO()
    rows = zip(*table.data.values(), strict=True)
    writer(out, lineterminator="\n").writerows([table.data, *(map(_inert, row) for row in rows)])
    return out.getvalue()


def _inert(value: object) -> object:
    """Make a cell that a spreadsheet will not run as a formula."""
    if isinstance(value, float) and not math.isfinite(value):
        value = {math.inf: "Inf", -math.inf: "-Inf"}.get(value, "")
    if isinstance(value, str):
        text = value.replace("\r", " ").replace("\n", " ")
        guard = "'" if markup.starts_a_formula(text) else ""
        return guard + markup.without_controls(text)
    return value


PRINTED: dict[str, Callable[[Table], str]] = {
    "text": text,
    "markdown": markdown,
    "latex": latex,
    "html": html,
}
