"""Open a data file of any supported format as a table."""

from __future__ import annotations

import io
import sys
import warnings
from collections.abc import Callable, Collection, Hashable, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastpair._checks import Floats
from fastpair._data import numerals
from fastpair._data.columns import Column, DataTable
from fastpair._data.labels import Labels
from fastpair._data.text import (
    HEADER_WITHIN,
    Grid,
    Text,
    check_width,
    find_header,
    folded,
    read_text,
    to_grid,
)
from fastpair._errors import InputError, MissingExtra, listed, quoted, require

GAPS = {"", ".", "na", "n/a", "nan", "#n/a", "null"}


class FileTable(DataTable):
    """Forgives what typing and exporting do: stray spaces, letter case, numbers as text."""

    typed = False
    text: Text | None = None  # the file itself, if it is delimited text

    def __init__(self, names: Sequence[Hashable], load: Callable[[int], Column]) -> None:
        check_width(len(names))
        super().__init__(names)
        self.raw = cache(load)
        self.lines: Sequence[int] | None = None
        self.unit = "row"
        self.decimal: str | None = None  # as the user stated it

    @classmethod
    def of_grid(cls, grid: Grid, unit: str) -> FileTable:
        table = cls(grid.header, lambda j: Column.of(grid.columns[j]))
        table.lines, table.unit = grid.lines[1:], unit
        return table

    def load(self, position: int) -> Column:
        return self.raw(position)

    def row_numbers(self, count: int) -> Sequence[int]:
        return self.lines or range(1, count + 1)

    def where(self, row: int) -> str:
        return f"{self.unit} {self.row_numbers(row + 1)[row]}"

    def matches(self, name: Hashable) -> list[int]:
        loose = (j for j, found in enumerate(self.names) if folded(str(found)) == folded(str(name)))
        return super().matches(name) or list(loose)

    def is_label(self, level: object, wanted: object) -> bool:
        return folded(str(level)) == folded(str(wanted))

    def numbers(self, name: Hashable) -> NDArray[Any]:
        plain = self._plain_numbers(name)
        return super().numbers(name) if plain is None else plain

    def covariate(self, name: Hashable) -> NDArray[Any] | Labels:
        plain = self._plain_numbers(name)
        return super().covariate(name) if plain is None else plain

    def _plain_numbers(self, name: Hashable) -> Floats | None:
        """A short cut for text that holds nothing to interpret."""
        if self.lines is None or self.decimal == ",":
            return None
        return numerals.parse_plain(self.column(name).values)

    def _levels(self, name: Hashable, column: Column) -> Labels:
        if not column.numeric and set(map(type, column.values)) == {str}:
            texts = list(map(str.strip, column.values))
            filled = ~np.fromiter(map(GAPS.__contains__, map(str.lower, texts)), bool, len(texts))
            present = column.present.copy()
            present[column.present] = filled
            column = Column(np.array(texts, dtype=object)[filled], present)
        return super()._levels(name, column)

    def labels(self, name: Hashable) -> Labels:
        labels = super().labels(name)
        return labels if self.column(name).value_labels else _merge_spellings(labels, None)

    def ids(self, name: Hashable) -> Labels:
        return _merge_spellings(super().ids(name), 2)

    def parse(self, name: Hashable, labels: Labels) -> Floats:
        texts = list(map(str, labels.levels))
        typed = not any(isinstance(level, str) for level in labels.levels)
        return numerals.parse(
            texts, "." if typed else self.decimal or self._mark(name, labels, texts)
        )

    def _mark(self, name: Hashable, labels: Labels, texts: list[str]) -> str:
        """The decimal mark, by the column's own numbers or else by the rest of the file."""
        votes = numerals.votes(texts)
        if any(votes.values()):  # those in the minority are then reported as not numbers
            return max(votes, key=votes.__getitem__)
        unclear = [code for code, text in enumerate(texts) if numerals.AMBIGUOUS.fullmatch(text)]
        if not unclear:
            return "."
        marks = set()
        for column in map(self.raw, range(len(self.names))):
            cells = {x.strip() for x in column.values if isinstance(x, str)}
            marks |= {mark for mark, count in numerals.votes(cells).items() if count}
        if len(marks) == 1:
            return marks.pop()
        # Where commas separate fields, a point is a decimal point.
        if self.text and self.text.delimiter == "," and not any("," in texts[c] for c in unclear):
            return "."
        row = int(np.isin(labels.codes, unclear).argmax())
        raise InputError(
            f"column {quoted(name)} has {quoted(texts[labels.codes[row]])} in {self.where(row)}, "
            "and the file does not show whether that mark is decimal or groups thousands: "
            "say --decimal . or --decimal ,"
        )


def _merge_spellings(labels: Labels, only_to: int | None) -> Labels:
    """Merge labels that differ in case. Ids merge `only_to` make up a pair, as 'a' and 'A' may
    well be different ids.
    """
    if not all(isinstance(level, str) for level in labels.levels):
        return labels
    if only_to and (labels.counts() >= only_to).all():
        return labels
    keys = list(map(folded, labels.levels))
    first: dict[str, str] = {}
    rows = dict.fromkeys(keys, 0)
    for key, level, count in zip(keys, labels.levels, labels.counts(), strict=True):
        first.setdefault(key, level)
        rows[key] += count
    return labels.renamed(
        [
            first[key] if only_to in (None, rows[key]) else level
            for key, level in zip(keys, labels.levels, strict=True)
        ]
    )


def read_file(
    path: str,
    wanted: Collection[str],
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> FileTable:
    """`wanted` are the column names that the caller will ask for. "-" is standard input."""
    ending = Path(path).suffix.lower()
    if sheet is not None and ending not in SPREADSHEETS:
        raise InputError("--sheet is for spreadsheets, and this file is not one")
    if ending not in (*SPREADSHEETS, *READERS):
        data = sys.stdin.buffer.read() if path == "-" else Path(path).read_bytes()
        text = read_text(data, wanted, encoding)
        table = FileTable.of_grid(text.grid, "line")
        table.text = text
    else:
        Path(path).open("rb").close()  # for the usual message if it is not there
        try:
            table = READERS[ending](path) if ending in READERS else _sheet(path, wanted, sheet)
        except (InputError, MissingExtra):
            raise
        except Exception as error:  # each library has its own errors for a damaged file
            raise InputError(f"cannot read {quoted(path)} as a {ending} file: {error}") from error
    table.decimal = decimal
    return table


def _sheet(path: str, wanted: Collection[str], chosen: str | None) -> FileTable:
    calamine = require("python_calamine", "files", "reading a spreadsheet")
    book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(Path(path).read_bytes()))
    if chosen is not None and chosen not in book.sheet_names:
        raise InputError(f"there is no sheet {quoted(chosen)}, only {listed(book.sheet_names)}")
    found = {}
    for name in book.sheet_names if chosen is None else [chosen]:
        cells = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        rows = [list(map(cell_text, row)) for row in cells]
        score, start = find_header(rows[:HEADER_WITHIN], wanted)
        if score[1]:
            found[name] = score[0], list(enumerate(rows, 1))[start:]
    most = max((score for score, _ in found.values()), default=0)
    best = [name for name, (score, _) in found.items() if score == most]
    if len(best) > 1:
        raise InputError(f"the data could be in the sheets {listed(best)}: choose with --sheet")
    return FileTable.of_grid(to_grid(found[best[0]][1] if best else [], "row"), "row")


def cell_text(value: object) -> str:
    """A typed cell as text that reads back as the same value."""
    if isinstance(value, float):
        text = "" if value != value else repr(value).removesuffix(".0")
        return text + "0" if numerals.AMBIGUOUS.fullmatch(text) else text
    return "" if value is None else str(value)


def _labelled(reader: str) -> Callable[[str], FileTable]:
    def read(path: str) -> FileTable:
        library = require("pyreadstat", "files", "reading Stata or SPSS")
        data, about = getattr(library, reader)(path, output_format="dict")
        names = list(data)

        def load(position: int) -> Column:
            name = names[position]
            kind = about.readstat_variable_types[name]
            column = Column.of(list(data[name]))
            if kind != "string" and all(isinstance(x, float | int | None) for x in data[name]):
                column = Column.of(np.array(data[name], np.float32 if kind == "float" else float))
            labels = about.variable_value_labels.get(name, {})
            every = bool(labels) and all(x in labels for x in column.labels().levels if x != "")
            return replace(column, categorical=every, value_labels=labels)

        return FileTable(names, load)

    return read


def _rds(path: str) -> FileTable:
    rdata = require("rdata", "files", "reading RDS")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about classes such as tibble, read as their base
        frame = rdata.read_rds(path)
    if not hasattr(frame, "columns"):
        raise InputError(f"{quoted(path)} does not hold a data frame: save one with saveRDS")
    return FileTable(list(map(str, frame.columns)), lambda j: Column.of(frame.iloc[:, j]))


def _parquet(path: str) -> FileTable:
    file: Any = require("pyarrow.parquet", "files", "reading Parquet").ParquetFile(path)
    names = file.schema_arrow.names
    check_width(len(names))
    data = file.read()
    return FileTable(names, lambda j: Column.of(data.column(j)))


SPREADSHEETS = (".xlsx", ".xlsm", ".xls", ".ods")
READERS: dict[str, Callable[[str], FileTable]] = {
    ".dta": _labelled("read_dta"),
    ".sav": _labelled("read_sav"),
    ".zsav": _labelled("read_sav"),
    ".rds": _rds,
    ".parquet": _parquet,
}
