"""Large, well-formed text, through pyarrow's parser.

It gives the cells that text.py would. Where that is not certain, it raises `IrregularText`.
Ragged or empty rows, stray quotes and spaces as the delimiter then take the forgiving reader, which
needs several times the time and memory.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Hashable, Iterator, Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
from numpy.typing import NDArray

from fastpair._base.arrays import Floats
from fastpair._base.errors import InputError
from fastpair._columns.column import Column, Kind
from fastpair._columns.factor import Factor, as_factor
from fastpair._columns.limits import MAX_LINE_BYTES
from fastpair._columns.missing import MissingMarkers
from fastpair._columns.table import Blocks
from fastpair._files.blocks import DELIMITERS, blocks_of
from fastpair._files.file_table import FileTable, ReadOptions, sample_rows
from fastpair._files.grid import HEADER_WITHIN
from fastpair._files.text import Encoding, TextTable, long_fields, records_of

# Python's parser passes over these spaces and sees a quoted cell. pyarrow's does not.
_SPACE_BEFORE_QUOTE = re.compile(rf'(?m)(^|[{DELIMITERS}]) +"')
_LATER = object()


class IrregularText(Exception):
    """The text is for the forgiving reader."""


class LargeTextTable(FileTable):
    """The forgiving reader finds the layout from the first rows, and pyarrow reads the rest."""

    def __init__(self, path: Path, encoding: Encoding, options: ReadOptions) -> None:
        self.path, self.encoding = path, encoding
        self.head = self._read_head(options)
        super().__init__(self.head.names, self._cells, options)
        self.unit, self.delimiter = "line", self.head.delimiter
        grid = self.head.grid
        self.lines_above = grid.skipped[-1][0] if grid.skipped else grid.lines[0]
        wanted = self.wanted_positions()
        self._texts = self._read_columns(wanted)
        if not wanted or _has_blank_row(self._texts.values()):
            raise IrregularText
        self._rows = len(self._texts[wanted[0]])
        if any(b'"' in block for block in blocks_of(path)):  # which must be checked now
            self.lines = self._number_lines(self._rows)
        else:
            self.lines = _LATER

    def row_numbers(self, count: int) -> Sequence[int]:
        """Count the lines only once a message needs one."""
        if self.lines is _LATER:
            self.lines = self._number_lines(self._rows)
        return super().row_numbers(count)

    def _open(self) -> IO[str]:
        file = self.path.open(encoding=self.encoding.name, newline="")
        file.read(1 if self.encoding.mark else 0)
        return file

    def _read_head(self, options: ReadOptions) -> TextTable:
        with self._open() as file:
            lines = list(itertools.islice(file, HEADER_WITHIN + options.skip_rows))
            width = max(lines[-1].count(delimiter) for delimiter in DELIMITERS) + 1
            lines += itertools.islice(file, sample_rows(width))
        try:
            head = TextTable("".join(lines), self.encoding, options)
        except InputError:  # perhaps only because it was cut off
            raise IrregularText from None
        if head.delimiter == " " or head.grid.row_names or len(head.names) < 2:
            raise IrregularText
        return head

    def _read_columns(self, positions: list[int]) -> dict[int, Any]:
        types = {str(j): pa.string() for j in positions}
        reading = pyarrow.csv.ReadOptions(
            column_names=[str(j) for j in range(len(self.names))],
            skip_rows=self.lines_above,
            encoding=self.encoding.name,
            block_size=MAX_LINE_BYTES,
        )
        parsing = pyarrow.csv.ParseOptions(delimiter=self.delimiter, newlines_in_values=True)
        converting = pyarrow.csv.ConvertOptions(column_types=types, include_columns=list(types))
        try:
            with self.path.open("rb") as file:  # by a name, pyarrow would guess at compression
                table = pyarrow.csv.read_csv(file, reading, parsing, converting)
        except pa.ArrowInvalid:
            raise IrregularText from None
        return {j: table[str(j)] for j in positions}

    def _blocks(self) -> Iterator[str]:
        """Yield the text below the header in whole lines."""
        with self._open() as file:
            for _ in range(self.lines_above):
                file.readline()
            while block := file.read(MAX_LINE_BYTES):
                yield block + file.readline()

    def _number_lines(self, rows: int) -> Sequence[int]:
        """Find the line on which each row ends, and check the quotes on the way."""
        newlines = quotes = 0
        block = ""
        for block in self._blocks():
            newlines += block.count("\n")
            if '"' in block:
                quotes += block.count('"')
                if ' "' in block and _SPACE_BEFORE_QUOTE.search(block):
                    raise IrregularText
        if quotes % 2:
            raise IrregularText
        newlines -= block.count("\n", len(block.rstrip("\r\n")))
        if newlines + 1 == rows:
            return range(self.lines_above + 1, self.lines_above + 1 + rows)
        with self._open() as file, long_fields():
            records = records_of(file, self.lines_above, str(self.delimiter))
            lines = [number for number, cells in records if cells]
        if len(lines) != rows:
            raise IrregularText
        return lines

    def _text(self, position: int) -> Any:
        if position not in self._texts:
            self._texts.update(self._read_columns([position]))
        return self._texts[position]

    def _cells(self, position: int) -> Column:
        text = self._text(position)
        factor = _whole_numbers_as_factor(text) or _text_as_factor(text)
        return Column.of_factor(factor, Kind.CELLS)

    def plain_numbers(self, name: Hashable, markers: MissingMarkers) -> Floats | None:
        position = self.position(name)
        return _plain_numbers(self._text(position), self.head.decimal_mark_of(position), markers)

    def plain_blocks(self, names: Sequence[Hashable], markers: MissingMarkers) -> Blocks:
        cells = pa.chunked_array(
            [x for name in names for x in self._text(self.position(name)).chunks]
        )
        values = _plain_numbers(
            cells, self.options.decimal or self.head.usual_decimal_mark([]), markers
        )
        if values is not None:
            yield list(range(len(names))), values.reshape(len(names), -1)

    def cell(self, name: Hashable, row: int) -> Any:
        return self._text(self.position(name))[row].as_py()

    def length(self, name: Hashable) -> int:
        return len(self._text(self.position(name)))

    def first_cells(self, position: int) -> Sequence[Any]:
        return self.head.first_cells(position)

    def notes(self) -> list[str]:
        return self.head.notes()

    def release(self) -> None:
        super().release()
        self._texts.clear()
        pa.default_memory_pool().release_unused()


def _plain_numbers(text: Any, mark: str | None, markers: MissingMarkers) -> Floats | None:
    if mark != "." and pc.any(pc.match_substring(text, ".")).as_py():
        return None
    if mark != "," and (numbers := _finite_numbers(text)) is not None:  # with nothing missing
        return numbers
    text = pc.if_else(pc.is_in(text, pa.array(markers.common_spellings())), None, text)
    if mark == ",":
        text = pc.replace_substring(text, ",", ".")
    return _finite_numbers(text)


def _finite_numbers(text: Any) -> Floats | None:
    try:
        numbers = text.cast(pa.float64())
    except pa.ArrowInvalid:
        return None
    # pyarrow knows more spellings of NaN and infinity than the forgiving reader does.
    if not pc.all(pc.is_finite(numbers), min_count=0).as_py():
        return None
    if numbers.null_count:
        numbers = numbers.fill_null(np.nan)
    return _as_array(numbers.combine_chunks(), np.float64)


def _as_array(numbers: Any, dtype: type[np.number[Any]]) -> NDArray[Any]:
    """View an array that has no nulls. Its own to_numpy would import pandas, which is slow."""
    values = np.frombuffer(numbers.buffers()[1], dtype, numbers.offset + len(numbers))
    return values[numbers.offset :]


def _whole_numbers_as_factor(text: Any) -> Factor | None:
    """Encode plain whole numbers, which sort far faster than text. None for anything else."""
    try:
        numbers = text.cast(pa.int64())
    except pa.ArrowInvalid:
        return None
    if not numbers.cast(pa.string()).equals(text):  # as 01 is not 1
        return None
    factor = as_factor(_as_array(numbers.combine_chunks(), np.int64))
    return Factor(factor.codes, list(map(str, factor.levels)))


def _text_as_factor(text: Any) -> Factor:
    encoded = pc.dictionary_encode(text.combine_chunks())
    order = pc.sort_indices(encoded.dictionary)
    codes = np.argsort(_as_array(order, np.uint64))[_as_array(encoded.indices, np.int32)]
    return Factor(codes, encoded.dictionary.take(order).to_pylist()).sorted_as_numbers()


def _has_blank_row(columns: Any) -> bool:
    """Tell whether a row is blank in all these columns. The forgiving reader may pass over it."""
    blank = None
    for text in columns:
        is_blank = pc.invert(pc.binary_length(pc.utf8_trim_whitespace(text)).cast(pa.bool_()))
        blank = is_blank if blank is None else pc.and_(blank, is_blank)
        if not pc.any(blank).as_py():
            return False
    return True
