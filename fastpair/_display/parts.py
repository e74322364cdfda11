"""What a document is made of. Each format writes the same parts."""

from __future__ import annotations

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count
from typing import Any, NamedTuple, TypeAlias

from fastpair._display.markup import printable
from fastpair._display.table import Table

PRINT_DPI = 300


class Heading(str):
    pass


class Lead(str):
    """The paragraph that a reader should see first."""


class Code(str):
    def shown(self) -> str:
        """Keep its lines apart, as running text does not."""
        return "\n".join(map(printable, self.split("\n")))


class Items(list[str]):
    pass


@dataclass(frozen=True)
class Figure:
    caption: str
    drawing: Any  # a matplotlib figure
    name: str = "plot"  # ends that of its file, if it gets one


Part: TypeAlias = Table | Figure | Items | str  # a plain str is a paragraph


class Document(NamedTuple):
    title: str
    parts: list[Part]

    def numbered(self) -> Iterator[Part]:
        """Number the tables and figures, for a format that does not do so itself."""
        tables, figures = count(1), count(1)
        for part in self.parts:
            if isinstance(part, Table):
                yield replace(part, title=f"Table {next(tables)}. {part.title}")
            elif isinstance(part, Figure):
                yield replace(part, caption=f"Figure {next(figures)}. {part.caption}")
            else:
                yield part


def picture(figure: Figure, kind: str) -> bytes:
    """Render a figure, with no date in it, so that one report always gives the same file."""
    undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(kind)
    with io.BytesIO() as out:
        figure.drawing.savefig(out, format=kind, dpi=PRINT_DPI, metadata=undated)
        return _with_counted_ids(out.getvalue()) if kind == "svg" else out.getvalue()


def _with_counted_ids(svg: bytes) -> bytes:
    """Replace matplotlib's random ids. Its own setting for that is shared by all threads."""
    ids: dict[bytes, int] = {}

    def counted(found: re.Match[bytes]) -> bytes:
        return b"%s%d" % (found[1], ids.setdefault(found[2], len(ids)))

    return re.sub(rb'((?: id="|href="#|url\(#)\w+?)([0-9a-f]{10})(?=[")])', counted, svg)
