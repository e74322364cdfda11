"""Large, well-formed text: only the needed columns, a block at a time, through a C parser.

It gives what text.py would. Where it cannot be sure of that, it raises `Irregular`.
"""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections.abc import Callable, Hashable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastpair._checks import Floats, Integers
from fastpair._compute.machine import reading_threads
from fastpair._compute.runner import in_order
from fastpair._data import numerals
from fastpair._data.column import Column, Kind
from fastpair._data.gaps import GapMarkers
from fastpair._data.labels import Labels
from fastpair._data.limits import MAX_LINE_BYTES
from fastpair._data.readers.byte_labels import ByteLevels, encode_bytes
from fastpair._data.readers.file_table import FileTable, Request, sample_rows
from fastpair._data.readers.grid import HEADER_WITHIN
from fastpair._data.readers.parsers import Cells, Irregular, Parser, has_pyarrow
from fastpair._data.readers.text import DELIMITERS, Encoding, TextTable, long_fields
from fastpair._errors import InputError

BLOCK_SIZE = 2**21  # bytes
QUOTE, NEWLINE, RETURN = b'"\n\r'
_ASCII_AT_HEART = re.compile(r"utf-8|ascii|cp125\d|iso8859-\d+|mac-roman")


class Block(NamedTuple):
    offset: int
    size: int
    first_row: int


class LargeTextTable(FileTable):
    def __init__(self, path: Path, encoding: Encoding, request: Request) -> None:
        self.path, self.encoding = path, encoding
        self.head, start = _read_head(path, encoding, request)
        super().__init__(self.head.names, self._texts, request)
        self.unit, self.delimiter = "line", self.head.delimiter
        self.blocks: list[Block] = []
        self.on_release: Callable[[], None] = lambda: None
        self._numbers: dict[int, Floats] = {}
        self._labels: dict[int, Labels] = {}
        self._read_columns(start)

    def _read_columns(self, offset: int) -> None:
        parser, numbers, texts = self._plan()
        parts: dict[int, list[NDArray[Any]]] = {j: [] for j in [*numbers, *texts]}
        lines, line, row = [], self.head.lines[0] - 1, 0

        def parse(block: bytes) -> tuple[int, Integers, Cells]:
            if not block.isascii():
                block.decode(self.encoding.name)  # raises if it is in another
            _check_controls(block)
            cells = parser.parse(block, numbers, texts)
            if _has_blank_row(cells):
                raise Irregular
            rows = max(map(len, cells.values()))
            is_checked = parser.by_pyarrow and QUOTE not in block
            ends = np.arange(1, rows + 1) if is_checked else _record_ends(block, parser)
            if len(ends) != rows:
                raise Irregular
            return len(block), ends, cells

        blocks, workers = _records_in_blocks(self.path, offset), reading_threads()
        for size, ends, cells in in_order(parse, blocks, workers):
            for j, values in cells.items():
                parts[j].append(values)
            self.blocks.append(Block(offset, size, row))
            lines.append(line + ends)
            offset, line, row = offset + size, line + int(ends[-1]), row + len(ends)
        consecutive = line - self.head.lines[0] + 1 == row
        self.lines = range(self.head.lines[0], line + 1) if consecutive else np.concatenate(lines)

        def join(position: int) -> Any:
            cells = np.concatenate(parts.pop(position))
            return cells if position in numbers else encode_bytes(cells, self.encoding.name)

        whole = [j for j in [*texts, *numbers] if len(parts[j]) == len(self.blocks)]
        for j, joined in zip(whole, in_order(join, whole, workers), strict=True):
            (self._numbers if j in numbers else self._labels)[j] = joined
        parser.release_memory()

    def _plan(self) -> tuple[Parser, list[int], list[int]]:
        """Which columns to parse as numbers and which as text, going by their first rows."""
        wanted = sorted({j for name in self.request.wanted for j in self.matches(name)})
        as_text = {j for name in self.request.as_text for j in self.matches(name)}
        gaps = self.request.markers.common_spellings()
        marks = {
            j: self.head.decimal_mark_of(j)
            for j in wanted
            if j not in as_text
            and all(x in gaps or numerals.is_number(x.strip()) for x in self.first_cells(j)[:200])
        }
        decimal = max(numerals.MARKS, key=list(marks.values()).count)
        numbers = [j for j, mark in marks.items() if mark == decimal]
        parser = Parser(len(self.names), str(self.delimiter), decimal, gaps, has_pyarrow())
        return parser, numbers, [j for j in wanted if j not in numbers]

    def plain_numbers(self, name: Hashable, markers: GapMarkers) -> Floats | None:
        return self._numbers.get(self.position(name)) if markers == self.request.markers else None

    def plain_ids(self, name: Hashable, markers: GapMarkers) -> Labels | None:
        found = self._labels.get(self.position(name))
        if (
            found
            and isinstance(found.levels, ByteLevels)
            and found.levels.need_no_cleaning(markers)
        ):
            return found
        return None

    def _texts(self, position: int) -> Column:
        if position not in self._labels:  # a column that turned out not to be numbers
            texts = [row[position] for block in self.blocks for row in self._rows_in(block)]
            return Column.of_array(np.array(texts, dtype=object), kind=Kind.CELLS)
        codes, levels = self._labels[position]
        return Column.of_cells(Labels(codes, list(levels)))

    def _rows_in(self, block: Block) -> Iterator[list[str]]:
        with self.path.open("rb") as file, long_fields():
            file.seek(block.offset)
            text = io.StringIO(file.read(block.size).decode(self.encoding.name), newline="")
            yield from csv.reader(text, delimiter=str(self.delimiter), skipinitialspace=True)

    def cell(self, name: Hashable, row: int) -> Any:
        block = next(x for x in reversed(self.blocks) if x.first_row <= row)
        return list(self._rows_in(block))[row - block.first_row][self.position(name)]

    def length(self, name: Hashable) -> int:
        self.position(name)
        return len(self.lines)

    def first_cells(self, position: int) -> Sequence[Any]:
        return self.head.first_cells(position)

    def notes(self) -> list[str]:
        return self.head.notes()

    def release(self) -> None:
        super().release()
        self._numbers.clear()
        self._labels.clear()
        self.on_release()


def _read_head(path: Path, encoding: Encoding, request: Request) -> tuple[TextTable, int]:
    """The first rows by the forgiving reader, and the offset of the data."""
    if not _ASCII_AT_HEART.fullmatch(codecs.lookup(encoding.name).name):
        raise Irregular
    lines: list[bytes] = []
    quotes, rows, most_rows = 0, 0, HEADER_WITHIN
    with path.open("rb") as file:
        file.seek(len(encoding.mark))
        while rows < most_rows and (line := file.readline(MAX_LINE_BYTES)):
            if not line.endswith(b"\n") and file.peek(1):
                raise Irregular
            lines.append(line)
            quotes += line.count(QUOTE)
            rows += quotes % 2 == 0
            if len(lines) == HEADER_WITHIN // 2:  # too few columns can only make it read more
                width = min(max(map(x.count, DELIMITERS.encode())) for x in lines[-5:]) + 1
                most_rows += request.skip_rows + sample_rows(width)
            if len(lines) > 20 * most_rows:
                raise Irregular
    try:
        head = TextTable(b"".join(lines).decode(encoding.name), encoding, request)
    except InputError:  # perhaps only because it was cut off
        raise Irregular from None
    before = head.grid.skipped[-1][0] if head.grid.skipped else head.grid.lines[0]
    if head.delimiter == " " or head.grid.row_names or len(head.names) < 2:
        raise Irregular
    if head.lines[0] != before + 1 or len(head.text_lines) != len(lines):
        raise Irregular
    return head, len(encoding.mark) + sum(map(len, lines[:before]))


def _records_in_blocks(path: Path, offset: int) -> Iterator[bytes]:
    with path.open("rb") as file:
        file.seek(max(offset, path.stat().st_size - 4096))
        tail = file.read()
        end = file.tell() - len(tail) + len(tail.rstrip(b"\r\n"))  # blank lines may follow
        while offset < end:
            file.seek(min(offset + BLOCK_SIZE, end))
            size = min(BLOCK_SIZE + len(file.readline(MAX_LINE_BYTES)), end - offset)
            file.seek(offset)
            parts = [file.read(size)]  # as a rule the only one, which needs no copy
            quotes = parts[0].count(QUOTE) if QUOTE in parts[0] else 0
            limit = offset + BLOCK_SIZE + MAX_LINE_BYTES // 2
            while quotes % 2 and file.tell() < end and file.tell() <= limit:
                parts.append(file.readline(min(MAX_LINE_BYTES, end - file.tell())))
                quotes += parts[-1].count(QUOTE)
            if file.tell() > limit:
                raise Irregular
            offset = file.tell()
            yield b"".join(parts + [b"\n"] * (offset == end))


def _check_controls(block: bytes) -> None:
    """The parsers differ on these characters, and on a return without its newline."""
    data = np.frombuffer(block, np.uint8)
    if b"\x1a" in block or b"\0" in block or block.startswith(codecs.BOM_UTF8):
        raise Irregular
    if RETURN in block and ((data[:-1] == RETURN) & (data[1:] != NEWLINE)).any():
        raise Irregular


def _record_ends(block: bytes, parser: Parser) -> Integers:
    """The line in the block on which each record ends.

    Checks that quotes are where every parser agrees on them, and that no field is extra.
    """
    data, delimiter = np.frombuffer(block, np.uint8), ord(parser.delimiter)
    is_delimiter = data == delimiter
    if QUOTE in block:
        is_quote = data == QUOTE
        quotes = np.flatnonzero(is_quote)
        beside = np.zeros(256, dtype=bool)
        beside[[delimiter, QUOTE, NEWLINE, RETURN]] = True
        before_opening, after_closing = data[quotes[::2] - 1], data[quotes[1::2] + 1]
        if len(quotes) % 2 or not (beside[before_opening].all() and beside[after_closing].all()):
            raise Irregular
        # As bytes, since NumPy 1.24 accumulates booleans wrongly.
        outside = np.bitwise_xor.accumulate(is_quote.view(np.uint8)) == 0
        is_delimiter &= outside
        ends = 1 + np.flatnonzero(outside[data == NEWLINE])
    else:
        ends = 1 + np.arange(np.count_nonzero(data == NEWLINE))
    if np.count_nonzero(is_delimiter) != len(ends) * (parser.width - 1):
        raise Irregular
    return ends


def _has_blank_row(cells: dict[int, NDArray[Any]]) -> bool:
    """A row that may be wholly empty, which the forgiving reader passes over."""
    rows: Any = slice(None)
    for values in cells.values():
        if values.dtype.kind == "f":
            blank = np.isnan(values[rows])
        else:  # it is empty, or starts with a space of any kind
            first = values[rows].astype("S1").view(np.uint8)
            blank = (first <= ord(" ")) | np.isin(first, (0xA0, 0xC2, 0xE1, 0xE2, 0xE3))
        rows = np.flatnonzero(blank) if isinstance(rows, slice) else rows[blank]
        if not len(rows):
            return False
    return True
