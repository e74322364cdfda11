"""One row for each pair, seen as a long table: all first units, then all second units."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastpair._checks import Floats, Signs
from fastpair._data.columns import Column, DataTable
from fastpair._data.covariates import as_list
from fastpair._data.labels import Labels
from fastpair._data.pairs import Roles
from fastpair._errors import InputError, quoted


class Stacked(DataTable):
    """A name is a tuple of two columns, a variable that stands for one, or a shared column."""

    def __init__(self, wide: DataTable, variables: Mapping[str, Any], outcome: Any) -> None:
        super().__init__([*variables, *wide.names])
        self.wide, self.variables = wide, variables
        self.n = len(wide.column(self.sides(outcome)[0]).present)

    def sides(self, name: Any) -> tuple[Hashable, Hashable]:
        name = self.variables.get(name, name) if isinstance(name, str) else name
        if not isinstance(name, tuple | list):
            return name, name
        if len(name) != 2:
            raise InputError(f"{name!r} must name two columns, one for each unit")
        return name[0], name[1]

    def where(self, row: int) -> str:
        return self.wide.where(row % self.n)

    def source(self, name: Hashable, row: int) -> Hashable:
        return self.sides(name)[row // self.n]

    def matches(self, name: Hashable) -> list[int]:
        return self.wide.matches(self.sides(name)[0])

    def parse(self, name: Hashable, labels: Labels) -> Floats:
        return self.wide.parse(name, labels)

    def is_label(self, level: object, wanted: object) -> bool:
        return self.wide.is_label(level, wanted)

    def column(self, name: Hashable) -> Column:
        return self.wide.column(self.sides(name)[0])

    def spelling(self, name: Hashable) -> str:
        if isinstance(name, str) and name in self.variables:
            return name
        return ",".join(dict.fromkeys(map(self.wide.spelling, self.sides(name))))

    def ids(self, name: Hashable) -> Labels:
        if name is None:
            return Labels(np.tile(np.arange(self.n), 2), list(self.wide.row_numbers(self.n)))
        ids = DataTable.ids(self.wide, name)  # each is on one row, so none merge to make up a pair
        if (repeated := ids.counts() > 1).any():
            raise InputError(
                f"the pair id {quoted(ids.levels[repeated.argmax()])} is on several rows, but wide "
                "data have one row for each pair"
            )
        return Labels(np.tile(ids.codes, 2), ids.levels)

    def labels(self, name: Hashable) -> Labels:
        return _joined(*map(self.wide.labels, self.sides(name)))

    def numbers(self, name: Hashable) -> NDArray[Any]:
        return np.concatenate([self.wide.numbers(side) for side in self.sides(name)])

    def covariate(self, name: Hashable) -> NDArray[Any] | Labels:
        first, second = map(self.wide.covariate, self.sides(name))
        if isinstance(first, Labels) and isinstance(second, Labels):
            return _joined(first, second)
        return self.numbers(name)

    def arms(self, name: Hashable, treated: Hashable) -> tuple[Signs, str | None]:
        if name is None:
            return np.repeat(np.array([1, 0], dtype=np.int8), self.n), None
        one, other = self.sides(name)
        if one == other:
            arm, contrast = self.wide.arms(one, treated)
            return np.concatenate([arm, np.where(arm < 0, arm, 1 - arm)]), contrast
        (first, first_stored), (second, second_stored) = map(self.wide.arm_labels, (one, other))
        stored = dict(
            zip(first.levels + second.levels, [*first_stored, *second_stored], strict=True)
        )
        both = _joined(first, second)
        return self.assign(name, both, np.array([stored[x] for x in both.levels]), treated)


def _joined(first: Labels, second: Labels) -> Labels:
    codes = np.where(second.codes < 0, -1, second.codes + len(first.levels))
    levels = first.levels + second.levels
    return Labels(np.concatenate([first.codes, codes]), levels).renamed(levels)


def stack(
    wide: DataTable, roles: Roles, variables: Mapping[str, Any], treated: Hashable
) -> tuple[DataTable, Roles]:
    outcome = roles.outcome
    # R and JSON have no tuples, so a list of two plain names is one outcome too.
    single = not isinstance(outcome, list) or not all(
        isinstance(name, tuple | list) or name in variables for name in outcome
    )
    outcomes = [outcome] if single else as_list(outcome)
    if not outcomes:
        raise InputError("name at least one outcome")
    if treated is not None and roles.treatment is None:
        raise InputError("treated= (--treated) needs the treatment column in which to look for it")
    table = Stacked(wide, variables, outcomes[0])
    for name in outcomes:
        if len(set(table.sides(name))) == 1:
            raise InputError(
                f"in wide data an outcome is two columns, one for each unit, not {quoted(name)}"
            )
    if single:  # under a plain name, it is not taken for several outcomes
        name = table.spelling(outcome)
        table.variables = {**variables, name: table.sides(outcome)}
        return table, replace(roles, outcome=name)
    return table, roles
