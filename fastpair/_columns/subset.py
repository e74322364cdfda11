"""Some rows of a table, read as a table of their own."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fastpair._base.arrays import Floats, Integers
from fastpair._columns.column import Column
from fastpair._columns.missing import MissingMarkers
from fastpair._columns.table import DataTable


class Subset(DataTable):
    """Messages name the rows of the whole table. Only the first subset's work grows with that."""

    def __init__(self, whole: DataTable, rows: Integers, shared: dict[Hashable, Any]) -> None:
        """`shared` starts empty, and holds what all subsets of this table need of its columns."""
        self.whole, self.rows, self._shared = whole, rows, shared
        self.names, self.labels = whole.names, whole.labels
        self.is_file, self.has_typed_cells = whole.is_file, whole.has_typed_cells
        self._columns, self._length = {}, None

    def load(self, position: int) -> Column:
        column, rows = self.whole.column(self.names[position]), self.rows
        if position not in self._shared:
            self._shared[position] = column.present.cumsum() - 1
        present = column.present[rows]
        return replace(
            column,
            values=column.values[self._shared[position][rows[present]]],
            present=present,
            stored=None if column.stored is None else [column.stored[i] for i in rows.tolist()],
            encoded=None,
        )

    def plain_numbers(self, name: Hashable, markers: MissingMarkers) -> Floats | None:
        key = "numbers", self.position(name)
        if key not in self._shared:
            self._shared[key] = self.whole.plain_numbers(name, markers)
        return None if self._shared[key] is None else np.asarray(self._shared[key][self.rows])

    def where(self, row: int) -> str:
        return self.whole.where(int(self.rows[row]))

    def matches(self, name: Hashable) -> list[int]:
        return self.whole.matches(name)

    def as_compared(self, name: Hashable) -> str:
        return self.whole.as_compared(name)

    def stated_decimal_mark(self) -> str | None:
        return self.whole.stated_decimal_mark()

    def usual_decimal_mark(self, unclear: Sequence[str]) -> str | None:
        return self.whole.usual_decimal_mark(unclear)

    def decimal_marks(self) -> set[str]:
        return self.whole.decimal_marks()
