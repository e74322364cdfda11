"""Rows of totals, which a spreadsheet often has under its data."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from fastpair._base.arrays import Floats, Integers, Mask
from fastpair._base.errors import InputError, quoted
from fastpair._columns.factor import Factor, loosely
from fastpair._columns.table import DataTable
from fastpair._columns.variables import VariableReader
from fastpair._trial.roles import Roles

FEW = 3  # the last rows, and the first columns, that are looked at
_LABEL = re.compile(
    r"((grand|overall|column|sub)[ -]?)?(totals?|sums?|means?|averages?)( ?[:(].*)?"
    r"|totaux|totale|totaal|summe|gesamt|suma|итого|合計|合计|总计"
)


def without_totals(reader: VariableReader, roles: Roles, sets: Factor) -> Factor:
    """Refuse rows of totals, or note them and leave them out where the options would do that."""
    table, n = reader.table, len(sets.codes)
    ids = table.names_in(roles.pair)
    rows = [row for row in _ends(n) if _is_alone(sets, row) or _label(table, ids, row)]
    if not rows:
        return sets
    rest = np.ones(n, dtype=bool)
    rest[rows] = False
    names = [*roles.outcomes_in(table)[:FEW], *table.names_in(roles.baseline)[:FEW]]
    aside = roles.reader(table)  # whose notes are not wanted
    numbers = dict(_numbers(aside, [*names, roles.treatment]))
    arm = aside.levels(roles.treatment).codes
    picks_arms = roles.treated is not None and roles.control is not None
    totals = np.zeros(n, dtype=bool)
    for row in rows:
        label = _label(table, [*ids, roles.treatment, *table.names[:FEW]], row)
        sums = _sums(numbers, row, rest) or _sums(numbers, row, rest & (arm == arm[row]))
        if not _is_alone(sets, row):  # it would be analysed, as a total for each arm would
            _refuse_or_note(reader, row, label, sums)
        elif found := label or sums:
            is_blank = sets.codes[row] < 0 and arm[row] < 0
            is_other_arm = picks_arms and arm[row] >= 0 and arm[row] not in arm[rest]
            if roles.missing == "raise" and not (is_blank or is_other_arm):
                raise InputError(f"{_is_totals(table, row, found)}: remove it")
            reader.notes[f"{_is_totals(table, row, found)}, so it is left out"] = None
            totals[row] = True
    if not totals.any():
        return sets
    reader.totals = totals
    reader.leave_out(totals)
    return sets.without_rows(totals)


def note_sums_of_arms(
    reader: VariableReader, roles: Roles, sets: Factor, name: Hashable, y: Floats
) -> None:
    """Note end rows that pass for a pair under any id, but hold the sum of each arm's outcome."""
    rows, sizes = np.array(_ends(len(y)), dtype=np.int64), np.abs(y)
    if not (sizes[rows] == np.fmax.reduce(sizes)).any():  # a sum is larger than its parts
        return
    arm = np.where(sets.codes < 0, -1, reader.levels(roles.treatment).codes)
    suspects = rows[may_be_sums(y, arm, rows)].tolist()
    for row in suspects if suspects[1:] else ():
        rest = (arm == arm[row]) & (np.arange(len(y)) != row)
        _refuse_or_note(reader, row, None, _sums({name: y}, row, rest))


def may_be_sums(y: Floats, group: Integers, rows: Integers) -> Mask:
    """Tell which of these rows have half the sum of their group, and so that of the rest."""
    totals = np.bincount(group + 1, np.where(np.isfinite(y), y / 2, 0))
    with np.errstate(invalid="ignore"):
        is_half = np.abs(y[rows] - totals[group[rows] + 1]) < 1e-3 * np.abs(y[rows])
    return np.asarray(is_half & (group[rows] >= 0))


def check_wide(reader: VariableReader, roles: Roles, wide: DataTable, sides: list[Any]) -> None:
    """Look for totals in a table with a row for each pair, where they would pass for a pair."""
    n = wide.length(sides[0])
    ids = wide.names_in(roles.pair)
    numbers = dict(_numbers(VariableReader(wide), sides))
    labels = {row: _label(wide, [*ids, *wide.names[:FEW]], row) for row in _ends(n)}
    for row, label in labels.items():
        rest = np.ones(n, dtype=bool)
        rest[[row, *filter(labels.get, labels)]] = False
        each = [_sums({name: x}, row, rest) for name, x in numbers.items()]
        _refuse_or_note(reader, row, label, each[0] if each and all(each) else None)


def _refuse_or_note(reader: VariableReader, row: int, label: str | None, sums: str | None) -> None:
    """Judge a row that would be analysed. One sign alone may be chance, or a pair's real name."""
    if label and sums:
        raise InputError(f"{_is_totals(reader.table, row, label)}: remove it")
    if found := label or sums:
        text = f"{_is_totals(reader.table, row, found)}, but is analysed: if it is one, remove it"
        reader.notes[text] = None


def _is_totals(table: DataTable, row: int, sign: str) -> str:
    return f"{table.where(row)} looks like a row of totals, as it has {sign}"


def _ends(n: int) -> list[int]:
    return sorted({0, *range(n - FEW, n)}) if n > FEW else []


def _is_alone(sets: Factor, row: int) -> bool:
    return bool(sets.codes[row] < 0 or np.count_nonzero(sets.codes == sets.codes[row]) == 1)


def is_word_for_totals(cell: Any) -> bool:
    return isinstance(cell, str) and bool(_LABEL.fullmatch(loosely(cell)))


def _label(table: DataTable, names: list[Any], row: int) -> str | None:
    """Find a word such as Total in this row, unless it is a usual value of its column."""
    for name in names:
        with suppress(InputError):  # a column that cannot be read may have no role
            cell = table.cell(name, row)
            if is_word_for_totals(cell) and table.column(name).values.tolist().count(cell) <= FEW:
                return f"{quoted(cell.strip())} in column {quoted(name)}"
    return None


def _numbers(reader: VariableReader, names: list[Any]) -> Iterator[tuple[Hashable, Floats]]:
    for name in names:
        with suppress(InputError):  # which is reported when the column is read for its role
            yield name, reader.numbers(name).astype(float)


def _sums(numbers: dict[Hashable, Floats], row: int, rest: Mask) -> str | None:
    """Find a column in which this row has the sum of the rest, and is larger than any of them."""
    for name, values in numbers.items():
        parts = values[rest & np.isfinite(values) & (values != 0)]
        if len(parts) < FEW or not abs(values[row]) > np.abs(parts).max():
            continue
        if np.isclose(values[row], parts.sum(), rtol=1e-3, atol=0):
            return f"the sum of column {quoted(name)}"
    return None
