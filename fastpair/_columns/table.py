"""Named columns of one length, each loaded when it is first used."""

from __future__ import annotations

import difflib
import fnmatch
import re
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any, TypeAlias

from numpy.typing import NDArray

from fastpair._base.arrays import Floats
from fastpair._base.errors import InputError, listed, quoted
from fastpair._columns.column import Column
from fastpair._columns.missing import MissingMarkers

Blocks: TypeAlias = Iterator[tuple[list[int], NDArray[Any]]]


def as_list(names: Any) -> list[Any]:
    """List one name or several."""
    if names is None:
        return []
    return [names] if isinstance(names, str) or not isinstance(names, Iterable) else list(names)


def positions_of(names: Iterable[Hashable]) -> dict[Hashable, list[int]]:
    positions = defaultdict(list)
    for j, name in enumerate(names):
        positions[name].append(j)
    return dict(positions)


class DataTable:
    """Subclasses say how to load a column."""

    # The user of a frame can convert a column. The user of a file cannot, so more is forgiven.
    is_file = False
    has_typed_cells = False  # as a sheet has

    def __init__(self, names: Sequence[Hashable]) -> None:
        self.names = list(names)
        self._columns: dict[int, Column] = {}
        self.labels: dict[str, str] = {}  # of columns, as Stata and SPSS files have them
        self._length: int | None = None

    def load(self, position: int) -> Column:
        raise NotImplementedError

    def plain_numbers(self, name: Hashable, markers: MissingMarkers) -> Floats | None:
        """A short cut for a column of text that holds only bare numbers and these markers."""
        return None

    def plain_blocks(self, names: Sequence[Hashable], markers: MissingMarkers) -> Blocks:
        """A short cut for many columns: some places in `names`, and those columns as rows."""
        return iter(())

    def stated_decimal_mark(self) -> str | None:
        return None

    def usual_decimal_mark(self, unclear: Sequence[str]) -> str | None:
        """The mark by which to read numbers such as 1,234, if the rest of the table shows it."""
        return None if any("," in text for text in unclear) else "."

    def decimal_marks(self) -> set[str]:
        """The marks that the table is seen to use, but for commas that may separate answers."""
        return {"."}

    def row_numbers(self, count: int) -> Sequence[int]:
        return range(count)

    def where(self, row: int) -> str:
        return f"the row at index {row}"

    def source(self, name: Hashable, row: int) -> Hashable:
        """The column in which the value of `name` for this row is stored."""
        return name

    @cached_property
    def _positions(self) -> dict[Hashable, list[int]]:
        return positions_of(self.names)

    def matches(self, name: Hashable) -> list[int]:
        try:
            return self._positions.get(name, [])
        except TypeError:  # a list is no name
            return []

    def expand(self, pattern: Any) -> list[int]:
        """Find the column of this name, or else all that it matches with *, ? and [ ]."""
        if (found := self.matches(pattern)) or not isinstance(pattern, str):
            return found
        if not re.search(r"[*?[]", pattern):
            return []
        fits = re.compile(fnmatch.translate(self.as_compared(pattern))).match
        return [j for j, name in enumerate(self.names) if fits(self.as_compared(name))]

    def as_compared(self, name: Hashable) -> str:
        """Give a name in the form that patterns are matched against."""
        return str(name)

    def names_in(self, names: Any) -> list[Any]:
        """List one name or several. A tuple is one if a column has it, as under a MultiIndex."""
        return [names] if isinstance(names, tuple) and self.matches(names) else as_list(names)

    def position(self, name: Hashable) -> int:
        found = self.matches(name)
        if len(found) > 1:
            raise InputError(
                f"{len(found)} columns are named {quoted(name)}: rename those that share a name"
            )
        if not found:
            spellings = {str(x).casefold(): x for x in self.names}
            close = difflib.get_close_matches(str(name).casefold(), spellings, n=1)
            hint = f"; did you mean {spellings[close[0]]!r}?" if close else "."
            raise InputError(
                f"there is no column {quoted(name)}{hint} The columns are {listed(self.names, 20)}"
            )
        return found[0]

    def column_at(self, position: int) -> Column:
        if position not in self._columns:
            self._columns[position] = self.load(position)
        return self._columns[position]

    def column(self, name: Hashable) -> Column:
        column = self.column_at(self.position(name))
        if not column.is_flat:
            raise InputError(f"column {quoted(name)} must have one value in each row")
        if self._length not in (None, len(column)):
            raise InputError(
                f"column {quoted(name)} has {len(column)} rows, but others have {self._length}"
            )
        self._length = len(column)
        return column

    def length(self, name: Hashable) -> int:
        return len(self.column(name))

    def cell(self, name: Hashable, row: int) -> Any:
        """The value in one row, or None if the source has a missing value there."""
        column = self.column(name)
        return column.values[column.present[:row].sum()] if column.present[row] else None

    def spelling(self, name: Hashable) -> str:
        """The name of a column as the table has it."""
        found = self.matches(name)
        return str(self.names[found[0]] if found else name)

    def spellings(self, name: Hashable) -> set[str]:
        """All the names by which an option may refer to it."""
        return {self.spelling(name)}

    def notes(self) -> list[str]:
        """Give the notes on the columns that have been loaded."""
        return []

    def release(self) -> None:
        """Free the columns that have been loaded."""
        self._columns.clear()
