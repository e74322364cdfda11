"""What the tables of all files share."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from fastpair._base.errors import InputError, quoted
from fastpair._columns import number_formats
from fastpair._columns.column import Column, Kind
from fastpair._columns.factor import folded
from fastpair._columns.limits import check_width
from fastpair._columns.missing import MissingMarkers
from fastpair._columns.table import DataTable, positions_of

MAX_LABEL_ROWS = 5
SAMPLE_COLUMNS = 1000  # the first, which show a file's conventions
_LIKE_DECIMALS = re.compile(r"^0,|,[2-9]\d")  # as 0,5 and 1,25 are, and few lists of answers


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """What the caller will ask of a file, and how the user says to read it."""

    wanted: Sequence[str] = ()  # names, which also tell the header from rows above it
    whole: bool = False  # whether every column will be written out again
    markers: MissingMarkers = field(default_factory=MissingMarkers)
    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    skip_rows: int = 0  # below the header


def encoding_hint(error: BaseException) -> str:
    """Name the remedy for undecodable text. ReadStat has one class for that and all else."""
    may_be_encoding = isinstance(error, UnicodeError) or type(error).__name__ == "ReadstatError"
    return (
        ": if its text has another encoding, name that with --encoding" if may_be_encoding else ""
    )


def sample_rows(width: int) -> int:
    """How many of the first rows show a file's conventions."""
    return max(100, min(5000, 200_000 // max(width, 1)))


class FileTable(DataTable):
    is_file = True

    def __init__(
        self, names: Sequence[Hashable], load: Callable[[int], Column], options: ReadOptions
    ) -> None:
        check_width(len(names))
        super().__init__(names)
        self._load, self.options = load, options
        self.lines: Any = None  # the number of each row in the file, if it is not 1, 2, 3
        self.unit = "row"
        self.delimiter: str | None = None
        self.skipped: list[list[Any]] = []  # the rows of --skip-rows

    def load(self, position: int) -> Column:
        try:
            return self._load(position)
        except (InputError, MemoryError):
            raise
        except Exception as error:  # each library has its own errors
            name = quoted(self.names[position])
            raise InputError(
                f"cannot read column {name} ({error}){encoding_hint(error)}"
            ) from error

    def row_numbers(self, count: int) -> Sequence[int]:
        return range(1, count + 1) if self.lines is None else self.lines

    def where(self, row: int) -> str:
        return f"{self.unit} {self.row_numbers(row + 1)[row]}"

    @cached_property
    def _loose_positions(self) -> dict[Hashable, list[int]]:
        return positions_of(folded(str(name)) for name in self.names)

    def matches(self, name: Hashable) -> list[int]:
        return super().matches(name) or self._loose_positions.get(folded(str(name)), [])

    def as_compared(self, name: Hashable) -> str:
        return folded(str(name))

    def wanted_positions(self) -> list[int]:
        return sorted({j for name in self.options.wanted for j in self.expand(name)})

    def first_cells(self, position: int) -> Sequence[Any]:
        """Give the first cells of a column, or none if it has no text or cannot be read."""
        try:
            column = self.column_at(position)
        except InputError:
            return []
        has_text = column.kind not in (Kind.NUMBER, Kind.DATE) and column.values.ndim == 1
        return column.values[: sample_rows(len(self.names))].tolist() if has_text else []

    def stated_decimal_mark(self) -> str | None:
        return self.options.decimal

    @cached_property
    def _marks_in_use(self) -> set[str]:
        marks = set()
        for cells in map(self.first_cells, range(min(len(self.names), SAMPLE_COLUMNS))):
            texts = {x.strip() for x in cells if isinstance(x, str)}  # typed cells have no mark
            if mark := number_formats.Evidence.of(texts).settled:
                marks.add(mark)
        return marks

    def decimal_marks(self) -> set[str]:
        return {self.options.decimal} if self.options.decimal else self._marks_beyond_doubt

    @cached_property
    def _marks_beyond_doubt(self) -> set[str]:
        marks = {","} if self.delimiter == ";" else set()
        for position in range(min(len(self.names), SAMPLE_COLUMNS)):
            texts = {x.strip() for x in self.first_cells(position) if isinstance(x, str)}
            evidence = number_formats.Evidence.of(texts)
            if evidence.settled:
                numerals = list(filter(number_formats.is_number, texts))
                if any(map(_LIKE_DECIMALS.search, numerals)) or not number_formats.are_lists(
                    numerals
                ):
                    marks.add(evidence.settled)
            elif self._has_points(position, evidence.ambiguous):
                marks.add(".")
        return marks

    def _has_points(self, position: int, unclear: Sequence[str]) -> bool:
        """Find fractions that are typed numbers, or that are written as 1.234 between commas."""
        if self.delimiter is not None:
            return self.delimiter == "," and any("." in text for text in unclear)
        try:
            cells = self.column_at(position).values[: sample_rows(len(self.names))].tolist()
        except InputError:
            return False
        return any(isinstance(x, float) and x % 1 > 0 for x in cells)

    def usual_decimal_mark(self, unclear: Sequence[str]) -> str | None:
        if len(self._marks_in_use) == 1:
            return next(iter(self._marks_in_use))
        # Where commas separate fields, a point is a decimal point.
        return "." if self.delimiter == "," and not any("," in x for x in unclear) else None

    def label_rows(self) -> int:
        """How many rows under the header hold words where numbers follow, and no number."""

        def is_word(cell: Any) -> bool:
            if not isinstance(cell, str) or number_formats.is_number(cell.strip()):
                return False
            return not self.options.markers.in_text([cell.strip()])[0]

        if self.lines is None:
            return 0
        columns = [self.first_cells(j)[:50] for j in range(min(len(self.names), SAMPLE_COLUMNS))]
        rows = [list(map(is_word, row)) for row in zip(*columns, strict=False)]
        leading = []
        for cells, words in zip(columns, zip(*rows, strict=True), strict=False):
            count = words.index(False) if False in words else len(words)
            rest = cells[count:]
            if not any(words[count:]) and any(
                number_formats.is_number(str(x).strip()) for x in rest
            ):
                leading.append(count)
        return min(leading) if leading and min(leading) <= MAX_LABEL_ROWS else 0
