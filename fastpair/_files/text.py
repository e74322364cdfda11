"""Delimited text, however it was typed or exported."""

from __future__ import annotations

import codecs
import csv
import io
import itertools
import re
from collections.abc import Collection, Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fastpair._base.arrays import Floats
from fastpair._base.errors import InputError
from fastpair._columns import number_formats
from fastpair._columns.column import Column, Kind
from fastpair._columns.limits import MAX_LINE_BYTES
from fastpair._columns.missing import MissingMarkers
from fastpair._columns.table import Blocks
from fastpair._files.blocks import DELIMITERS, blocks_of
from fastpair._files.file_table import FileTable, ReadOptions
from fastpair._files.grid import HEADER_WITHIN, Grid, find_header, to_grid

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_UTF8_LETTER = re.compile(rb"[\xc3\xc5\xd0\xd1][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}")


class Encoding(NamedTuple):
    name: str
    mark: bytes  # of the byte order
    mixed: bool = False  # whether it was a guess, and some of the text looks like UTF-8


class TextTable(FileTable):
    def __init__(self, text: str, encoding: Encoding, options: ReadOptions) -> None:
        self.encoding = encoding
        self.text_lines = io.StringIO(text.rstrip("\x1a"), newline="").readlines()
        with long_fields():
            delimiter, header_row = _layout(self.text_lines[:HEADER_WITHIN], options.wanted)
            records = records_of(self.text_lines, header_row, delimiter)
            self.grid: Grid = to_grid(records, "line", options.skip_rows)
        super().__init__(self.grid.header, self._cells, options)
        self.lines, self.unit, self.delimiter = self.grid.lines[1:], "line", delimiter

    def _cells(self, position: int) -> Column:
        return Column.of_array(np.array(self.grid.columns[position], object), kind=Kind.CELLS)

    def notes(self) -> list[str]:
        note = (
            "the file is read as Windows-1252, though part of it looks like UTF-8, so one label "
            "may be spelled in two ways: save it as UTF-8, or confirm with --encoding cp1252"
        )
        return [note] if self.encoding.mixed else []

    def decimal_mark_of(self, position: int) -> str | None:
        """The mark of a column that has no other, if its first rows or the file show it."""
        own = number_formats.Evidence.of(set(self.first_cells(position)[:200])).settled
        mark = self.options.decimal or own or self.usual_decimal_mark([])
        return None if mark == "," and self.decimal_marks() != {","} else mark

    def plain_numbers(self, name: Hashable, markers: MissingMarkers) -> Floats | None:
        position = self.position(name)
        return _plain_numbers(self.grid.columns[position], self.decimal_mark_of(position), markers)

    def plain_blocks(self, names: Sequence[Hashable], markers: MissingMarkers) -> Blocks:
        cells = [cell for name in names for cell in self.grid.columns[self.position(name)]]
        values = _plain_numbers(cells, self.options.decimal or self.usual_decimal_mark([]), markers)
        if values is not None:
            yield list(range(len(names))), values.reshape(len(names), -1)

    def with_columns(self, added: dict[str, list[str]]) -> bytes:
        """The same bytes, with these cells appended to each record."""
        grid, lines, delimiter = self.grid, list(self.text_lines), self.delimiter or ","
        empty = '""' if delimiter == " " else ""
        widths = [grid.widths[0] + grid.row_names, *grid.widths[1:]]
        cells = zip(*([name, *column] for name, column in added.items()), strict=True)
        records = list(zip(grid.lines, widths, cells, strict=True))
        records += [(number, len(row), ("",) * len(added)) for number, row in grid.skipped]
        widest = max(widths)
        for number, width, new in records:
            body = lines[number - 1].rstrip("\r\n")
            tail = "".join(
                delimiter + (_quoted(x, delimiter) or empty)
                for x in [""] * (widest - width) + list(new)
            )
            lines[number - 1] = body + tail + lines[number - 1][len(body) :]
        try:
            return self.encoding.mark + "".join(lines).encode(self.encoding.name)
        except UnicodeEncodeError as error:
            raise InputError(
                f"the file is in {self.encoding.name}, which has no {error.object[error.start]!r}: "
                "save it as UTF-8, or use another name"
            ) from None


def _quoted(cell: str, delimiter: str) -> str:
    return '"' + cell.replace('"', '""') + '"' if delimiter in cell or '"' in cell else cell


def _plain_numbers(cells: list[str], mark: str | None, markers: MissingMarkers) -> Floats | None:
    missing = set(markers.common_spellings())
    joined = "".join(x for x in cells if x not in missing)
    if re.search(r"[^-+.0-9eE]", joined) or ("." in joined and mark != "."):
        return None
    try:
        return np.array([np.nan if x in missing else float(x) for x in cells])
    except ValueError:
        return None


@contextmanager
def long_fields() -> Iterator[None]:
    before = csv.field_size_limit(MAX_LINE_BYTES)
    try:
        yield
    finally:
        csv.field_size_limit(before)


def find_encoding(path: Path, stated: str | None) -> Encoding:
    with path.open("rb") as file:
        start = file.read(200)
    mark = next((mark for mark in _MARKS if start.startswith(mark)), b"")
    if mark or stated:
        guesses = [_MARKS.get(mark) or str(stated)]
    elif start.count(0) > len(start) // 4:
        guesses = ["utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"]
    else:
        guesses = ["utf-8", "cp1252"]
    for guess in guesses:
        decoder = codecs.getincrementaldecoder(guess)()
        try:
            if not any("\0" in decoder.decode(block) for block in blocks_of(path, len(mark))):
                decoder.decode(b"", final=True)
                mixed = guess != guesses[0] and any(map(_UTF8_LETTER.search, blocks_of(path)))
                return Encoding(guess, mark, mixed)
        except UnicodeError:
            continue
    raise InputError(
        f"the file is not text in {' or '.join(guesses)}, nor in another format that is read: "
        "if it is text, name its encoding with --encoding"
    )


def check_encoding(name: str) -> None:
    try:
        "a".encode(name)
    except LookupError:
        raise InputError(f"there is no text encoding named {name!r}") from None


def _layout(head: Sequence[str], wanted: Collection[str]) -> tuple[str, int]:
    """The delimiter, and the index of the header."""

    def rows_under(delimiter: str) -> list[list[str]]:
        # From each line anew, so that a stray quote in a title cannot swallow the header.
        try:
            return [_first_record(head[i:], delimiter) for i in range(len(head))]
        except csv.Error:
            return []

    found = {delimiter: find_header(rows_under(delimiter), wanted) for delimiter in DELIMITERS}
    delimiter = max(found, key=lambda d: (found[d].names, found[d].cells))
    # Any title has spaces, so they delimit only where nothing else does.
    if found[delimiter].cells < 2 or not found[delimiter].names:
        spaced = find_header(rows_under(" "), wanted)
        if spaced.names > found[delimiter].names and found[delimiter].cells < spaced.cells:
            return " ", spaced.row
    return delimiter, found[delimiter].row


def _first_record(lines: Sequence[str], delimiter: str) -> list[str]:
    """Read the record that starts here. It spans lines only if its quotes close as they should."""
    reader = partial(csv.reader, delimiter=delimiter, skipinitialspace=True)
    if lines[0].count('"') % 2:
        with suppress(csv.Error):
            return next(reader(lines, strict=True))
    return next(reader(lines[:1]))


def records_of(lines: Iterable[str], skip: int, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Yield the cells of each record below `skip` lines, after the line on which it ends."""
    to_parse, to_check = itertools.tee(itertools.islice(lines, skip, None))
    reader = csv.reader(
        itertools.chain(to_parse, ["\n"]), delimiter=delimiter, skipinitialspace=True
    )
    done = skip
    try:
        for row in reader:
            last = skip + reader.line_num
            own_lines = list(itertools.islice(to_check, last - done))
            if last > done + 1:  # a cell spans lines: by design, or by a quote left open?
                next(csv.reader(own_lines, reader.dialect, strict=True))
            done = last
            yield last, row
    except csv.Error as error:
        raise InputError(
            f"cannot read the record at line {done + 1} ({error}): look for a quotation mark that "
            "is not closed"
        ) from None
