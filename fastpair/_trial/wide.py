"""One row for each pair, seen as a long table: all first units, then all second units."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fastpair._base.arrays import Floats
from fastpair._base.errors import InputError, as_text, quoted
from fastpair._columns.column import Column, Kind
from fastpair._columns.factor import Factor
from fastpair._columns.missing import MissingMarkers
from fastpair._columns.table import DataTable, as_list
from fastpair._columns.variables import VariableReader, all_labelled
from fastpair._trial.arms import CONTROL, MISSING, TREATED, Arms, TreatmentColumn
from fastpair._trial.roles import Roles
from fastpair._trial.totals import check_wide


class Stacked(DataTable):
    """A name is a tuple of two columns, a variable that stands for one, or a shared column."""

    def __init__(self, wide: DataTable, variables: Mapping[str, Any], outcome: Any) -> None:
        super().__init__([*variables, *wide.names])
        self.wide, self.variables, self.is_file = wide, variables, wide.is_file
        self.has_typed_cells, self.labels = wide.has_typed_cells, wide.labels
        self.n = wide.length(self.sides(outcome)[0])
        self._stacked: dict[tuple[Hashable, Hashable], Column] = {}

    def sides(self, name: Any) -> tuple[Hashable, Hashable]:
        name = self.variables.get(name, name) if isinstance(name, str) else name
        if not isinstance(name, tuple | list) or self.wide.matches(name):  # type: ignore[arg-type]
            return name, name
        if len(name) != 2:
            raise InputError(f"{name!r} must name two columns, one for each unit")
        return name[0], name[1]

    def where(self, row: int) -> str:
        return self.wide.where(row % self.n)

    def source(self, name: Hashable, row: int) -> Hashable:
        return self.sides(name)[row // self.n]

    def cell(self, name: Hashable, row: int) -> Any:
        return self.wide.cell(self.source(name, row), row % self.n)

    def matches(self, name: Hashable) -> list[int]:
        return self.wide.matches(self.sides(name)[0])

    def expand(self, pattern: Any) -> list[int]:
        return self.matches(pattern)

    def position(self, name: Hashable) -> int:
        first, _ = map(self.wide.position, self.sides(name))
        return first

    def names_in(self, names: Any) -> list[Any]:
        return as_list(names)

    def spelling(self, name: Hashable) -> str:
        if isinstance(name, str) and name in self.variables:
            return name
        return ",".join(dict.fromkeys(map(self.wide.spelling, self.sides(name))))

    def spellings(self, name: Hashable) -> set[str]:
        sides = self.sides(name)
        return {self.spelling(name), self.spelling(sides), *map(self.wide.spelling, sides)}

    def stated_decimal_mark(self) -> str | None:
        return self.wide.stated_decimal_mark()

    def usual_decimal_mark(self, unclear: Sequence[str]) -> str | None:
        return self.wide.usual_decimal_mark(unclear)

    def decimal_marks(self) -> set[str]:
        return self.wide.decimal_marks()

    def plain_numbers(self, name: Hashable, markers: MissingMarkers) -> Floats | None:
        first, second = (self.wide.plain_numbers(side, markers) for side in self.sides(name))
        return None if first is None or second is None else np.concatenate([first, second])

    def column(self, name: Hashable) -> Column:
        sides = self.sides(name)
        if sides not in self._stacked:
            self._stacked[sides] = _joined(*map(self.wide.column, sides))
        return self._stacked[sides]

    def release(self) -> None:
        self._stacked.clear()
        self.wide.release()

    def notes(self) -> list[str]:
        return self.wide.notes()


def _joined(first: Column, second: Column) -> Column:
    labels = {**first.value_labels, **second.value_labels}
    if any(labels[code] != text for code, text in first.value_labels.items()):
        first, second, labels = _by_label(first), _by_label(second), {}
    kinds = {column.kind for column in (first, second) if len(column.values)} or {first.kind}
    parts = [column.values for column in (first, second) if len(column.values)] or [first.values]
    if len(kinds) > 1 or len({part.dtype.kind in "mM" for part in parts}) > 1:
        parts = [part.astype(object) for part in parts]
    elif np.float32 in [part.dtype for part in parts] and all(map(_fits_float32, parts)):
        parts = [part.astype(np.float32) for part in parts]
    categories = None
    if first.categories is not None and second.categories is not None:
        longer = max(first.categories, second.categories, key=len)
        categories = list(dict.fromkeys([*longer, *first.categories, *second.categories]))
    if len(kinds) > 1:
        kinds = {Kind.CATEGORY if Kind.CATEGORY in kinds else Kind.TEXT}
    return Column(
        kinds.pop(),
        np.concatenate(parts),
        np.concatenate([first.present, second.present]),
        value_labels=labels,
        categories=categories,
        ordered=first.ordered and first.categories == second.categories,
    )


def _fits_float32(values: Any) -> bool:
    return values.dtype.kind in "biuf" and np.can_cast(values.dtype, np.float32)


def _by_label(column: Column) -> Column:
    """Replace codes with their labels, for two columns whose codes mean different things."""
    if not all_labelled(column):
        return replace(column, value_labels={})
    texts = [column.value_labels.get(x, as_text(x)) for x in column.values.tolist()]
    return Column(Kind.CATEGORY, np.array(texts, dtype=object), column.present)


class Wide(NamedTuple):
    """A table with one row for each pair, and the names that stand for two of its columns."""

    table: DataTable
    variables: Mapping[str, Any]


def open_wide(frame: Wide, roles: Roles) -> tuple[VariableReader, Roles, Factor, Arms]:
    """Stack the table, and find each unit's pair and arm."""
    wide, variables = frame
    if roles.each_arm:
        treated = as_list(roles.treated)
        if len(treated) > 1 or isinstance(roles.treated, Mapping):
            raise InputError("a row for each pair holds two arms, so name one treated arm")
        roles = replace(roles, treated=treated[0] if treated else None)
    outcome = roles.outcome
    # R and JSON have no tuples, so a list of two plain names is one outcome too.
    single = not isinstance(outcome, list) or not all(
        isinstance(name, tuple | list) or name in variables for name in outcome
    )
    outcomes = [outcome] if single else as_list(outcome)
    if not outcomes:
        raise InputError("name at least one outcome")
    if roles.treatment is None and (roles.treated, roles.control) != (None, None):
        raise InputError("a label of an arm needs the treatment column in which to look for it")
    table = Stacked(wide, variables, outcomes[0])
    for name in outcomes:
        if len(set(table.sides(name))) == 1:
            raise InputError(
                f"in wide data an outcome is two columns, one for each unit, not {quoted(name)}"
            )
    if roles.dose is not None and len(set(table.sides(roles.dose))) == 1:
        raise InputError(
            f"in wide data the dose is two columns, one for each unit, not {quoted(roles.dose)}"
        )
    if single:  # under a plain name, it is not taken for several outcomes
        name = table.spelling(outcome)
        table.variables = {**variables, name: table.sides(outcome)}
        roles = replace(roles, outcome=name)
    reader = roles.reader(table)
    check_wide(reader, roles, wide, list(table.sides(outcomes[0])))
    return reader, roles, _ids(table, reader, roles.pair), _arms(table, reader, roles)


def _ids(table: Stacked, reader: VariableReader, name: Any) -> Factor:
    if name is None:
        numbers = np.asarray(table.wide.row_numbers(table.n)).tolist()
        return Factor(np.tile(np.arange(table.n), 2), numbers)
    ids = reader.ids([name] if table.wide.matches(name) else name, rows_each=None)
    if (repeated := ids.counts() > 2).any():
        raise InputError(
            f"the pair id {quoted(ids.levels[int(repeated.argmax())])} is on several rows, but "
            "wide data have one row for each pair"
        )
    return ids


def _arms(table: Stacked, reader: VariableReader, roles: Roles) -> Arms:
    if roles.treatment is None:
        return Arms(np.repeat(np.array([TREATED, CONTROL], dtype=np.int8), table.n))
    arms = TreatmentColumn(reader, roles.treatment).pick(roles.treated, roles.control)
    if len(set(table.sides(roles.treatment))) == 1:  # the column has the first unit's arm
        second = arms.of_rows[table.n :]
        second[:] = np.where(second <= MISSING, second, TREATED + CONTROL - second)
    return arms
